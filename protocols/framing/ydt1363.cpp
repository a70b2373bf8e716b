#include "framing/ydt1363.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "framing/builder.hpp"
#include "framing/cursor.hpp"
#include "framing/hex.hpp"

namespace bms2mqtt::ydt1363 {
namespace {

constexpr std::size_t header_digits = 12;
constexpr std::size_t checksum_digits = 4;

unsigned checksum(ByteView digits) { return -framing::sum_of(digits) & 0xFFFFU; }

unsigned length_field(std::size_t info_digits) {
  const auto size = static_cast<unsigned>(info_digits);
  return (-((size >> 8U) + (size >> 4U & 15U) + (size & 15U)) & 15U) << 12U | size;
}

unsigned word_in(ByteView digits) { return framing::Cursor(framing::from_hex(digits)).bits(2); }

bool is_return_code(int code) { return code < 0x40 || (code >= 0xE1 && code <= 0xE4); }

struct ReturnCode {
  int code;
  Verdict verdict;
  std::string_view meaning;
};

constexpr auto return_codes = std::to_array<ReturnCode>({
    {0x01, Verdict::refused, "wrong protocol version"},
    {0x02, Verdict::failed, "the request's checksum was wrong"},
    {0x03, Verdict::failed, "the request's length was wrong"},
    {0x04, Verdict::refused, "unknown command"},
    {0x05, Verdict::failed, "the request's format was wrong"},
    {0x06, Verdict::refused, "invalid data"},
    {0x07, Verdict::refused, "no data"},
    {0x08, Verdict::failed, "storage or clock error"},
    {0x09, Verdict::refused, "write refused"},
    {0x90, Verdict::failed, "address error"},
    {0x91, Verdict::failed, "the master pack cannot reach this pack"},
    {0xE1, Verdict::refused, "wrong device code"},
    {0xE2, Verdict::failed, "the command failed"},
    {0xE3, Verdict::failed, "equipment failure"},
    {0xE4, Verdict::refused, "not permitted"},
});

}  // namespace

Cut cut(ByteView bytes, bool (*also_reply)(const Frame&)) {
  using enum Cut::Kind;
  if (bytes.front() != '~') {
    return {junk, 1};
  }
  const std::size_t count = framing::count_hex_digits(bytes.subspan(1));
  const std::size_t size = count + 2;
  if (size > longest_frame) {
    return {bad_length, size - 1};
  }
  if (size > bytes.size()) {
    return {incomplete};
  }
  if (bytes[size - 1] != '\r' || count < header_digits + checksum_digits || count % 2 != 0) {
    return {count < header_digits ? junk : bad_length, size - 1};
  }
  const ByteView summed = bytes.subspan(1, count - checksum_digits);
  if (checksum(summed) != word_in(bytes.subspan(1 + summed.size(), checksum_digits))) {
    return {bad_checksum, size};
  }
  const Frame frame = parse(bytes.first(size));
  if (!is_return_code(frame.code) && (also_reply == nullptr || !also_reply(frame))) {
    // Some masters count LENID in bytes, and packs answer them.
    return {request, size};
  }
  return {word_in(summed.subspan(8, 4)) == length_field(summed.size() - header_digits) ? reply : bad_length, size};
}

Frame parse(ByteView frame) {
  const Bytes raw = framing::from_hex(frame.subspan(1, frame.size() - 2 - checksum_digits));
  return {.version = raw[0], .address = raw[1], .code = raw[3], .info{raw.begin() + 6, raw.end()}, .device = raw[2]};
}

Bytes encode(const Frame& frame) {
  framing::Builder raw;
  raw.u8(frame.version, frame.address, frame.device, frame.code).u16(length_field(2 * frame.info.size()));
  const std::string digits = framing::to_hex(raw.raw(frame.info).bytes());
  return to_bytes(fmt::format("~{}{:04X}\r", digits, checksum(to_bytes(digits))));
}

Bytes plain_request(int version, int command, const Target& target) {
  return encode({version, target.header_address.value_or(target.address), command});
}

Bytes selecting_request(int version, int command, const Target& target) {
  const auto selector = static_cast<std::uint8_t>(target.info_byte.value_or(target.address));
  return encode({version, target.header_address.value_or(target.address), command, {selector}});
}

Decoded error_of(const Frame& reply) {
  const auto* known = std::ranges::find(return_codes, reply.code, &ReturnCode::code);
  if (known == return_codes.end()) {
    return {Verdict::failed, fmt::format("return code {:02X}h", reply.code)};
  }
  return {known->verdict, fmt::format("return code {:02X}h, {}", reply.code, known->meaning)};
}

std::string version_text(int version) { return fmt::format("{:X}.{:X}", version / 16, version % 16); }

}  // namespace bms2mqtt::ydt1363
