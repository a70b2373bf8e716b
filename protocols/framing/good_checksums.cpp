#include "framing/good_checksums.hpp"

#include <utility>

#include "framing/hex.hpp"
#include "framing/modbus.hpp"
#include "framing/ydt1363.hpp"

namespace bms2mqtt::framing {

Bytes from_damaged_hex(ByteView digits) {
  Bytes text = to_bytes(digits.first(digits.size() / 2 * 2));
  for (std::uint8_t& digit : text) {
    if (count_hex_digits(ByteView(&digit, 1)) == 0) {
      digit = static_cast<std::uint8_t>(std::string_view("0123456789ABCDEF")[digit % 16]);
    }
  }
  return from_hex(text);
}

Bytes with_good_chksum(Bytes frame) {
  constexpr std::size_t shortest = 18;
  if (frame.size() < shortest || frame.size() >= longest_frame) {
    return frame;
  }
  const Bytes raw = from_damaged_hex(ByteView(frame).subspan(1, frame.size() - 6));
  return ydt1363::encode({raw[0], raw[1], raw[3], {raw.begin() + 6, raw.end()}, raw[2]});
}

Bytes with_good_crc(Bytes frame) {
  if (frame.size() < 2) {
    return frame;
  }
  frame.resize(frame.size() - 2);
  return modbus::with_crc(std::move(frame));
}

}  // namespace bms2mqtt::framing
