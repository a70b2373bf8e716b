#include "framing/good_checksums.hpp"

#include <string_view>
#include <utility>

#include "framing/hex.hpp"
#include "framing/modbus.hpp"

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

Bytes with_good_crc(Bytes frame) {
  if (frame.size() < 2) {
    return frame;
  }
  frame.resize(frame.size() - 2);
  return modbus::with_crc(std::move(frame));
}

}  // namespace bms2mqtt::framing
