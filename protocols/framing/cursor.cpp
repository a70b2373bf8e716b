#include "framing/cursor.hpp"

#include <fmt/format.h>

namespace bms2mqtt::framing {

ByteView Cursor::take(int size) {
  if (size < 0 || size > remaining()) {
    overran_ = true;
    rest_ = {};
    return {};
  }
  const ByteView taken = rest_.first(static_cast<std::size_t>(size));
  rest_ = rest_.subspan(taken.size());
  return taken;
}

std::uint32_t Cursor::number(int size) {
  std::uint32_t value = 0;
  for (const std::uint8_t byte : take(size)) {
    value = value << 8U | byte;
  }
  return value;
}

std::uint32_t Cursor::bits_low_first(int size) {
  std::uint32_t value = 0;
  for (int at = 0; at < size; ++at) {
    value |= number(1) << (8 * at);
  }
  return value;
}

std::vector<int> Cursor::words(int count) {
  std::vector<int> values(static_cast<std::size_t>(count));
  for (int& value : values) {
    value = u16();
  }
  return values;
}

std::optional<std::string> text_in(ByteView bytes) {
  constexpr std::string_view padding("\0 -\xFF", 4);
  const std::string_view raw = as_text(bytes);
  const std::size_t first = raw.find_first_not_of(padding);
  if (first == std::string_view::npos) {
    return std::nullopt;
  }
  std::string text;
  for (const char character : raw.substr(first, raw.find_last_not_of(padding) - first + 1)) {
    const auto byte = static_cast<unsigned char>(character);
    text += byte >= ' ' && byte <= '~' ? std::string(1, character) : fmt::format("\\x{:02X}", byte);
  }
  return text;
}

}  // namespace bms2mqtt::framing
