#include "framing/hex.hpp"

#include <boost/algorithm/hex.hpp>

#include <algorithm>
#include <cctype>
#include <iterator>

namespace bms2mqtt::framing {

std::size_t count_hex_digits(ByteView text) {
  const auto end = std::ranges::find_if(text, [](std::uint8_t byte) { return std::isxdigit(byte) == 0; });
  return static_cast<std::size_t>(end - text.begin());
}

Bytes from_hex(ByteView digits) {
  Bytes bytes(digits.size() / 2);
  const std::string_view text = as_text(digits);
  boost::algorithm::unhex(text.begin(), text.end(), bytes.data());
  return bytes;
}

std::string to_hex(ByteView bytes) {
  std::string text;
  boost::algorithm::hex(bytes.begin(), bytes.end(), std::back_inserter(text));
  return text;
}

}  // namespace bms2mqtt::framing
