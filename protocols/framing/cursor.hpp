#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "bms2mqtt/bytes.hpp"

namespace bms2mqtt::framing {

/// Printable ASCII without its padding; other bytes are spelt `\xNN`. Nothing if blank.
std::optional<std::string> text_in(ByteView bytes);

/// Reads big-endian fields. Past the end it reads zeros and remembers, so a decoder checks once, at the end.
class Cursor {
 public:
  explicit Cursor(ByteView bytes) : rest_(bytes) {}

  int u8() { return static_cast<int>(number(1)); }
  int u16() { return static_cast<int>(number(2)); }
  int s16() { return static_cast<std::int16_t>(number(2)); }
  int u24() { return static_cast<int>(number(3)); }
  /// A word of status bits.
  std::uint32_t bits(int size) { return number(size); }
  /// A word of status bits whose first byte holds the lowest.
  std::uint32_t bits_low_first(int size);
  std::vector<int> words(int count);
  ByteView take(int size);
  void skip(int size) { take(size); }
  std::optional<std::string> text(int size) { return text_in(take(size)); }

  [[nodiscard]] int remaining() const { return static_cast<int>(rest_.size()); }
  [[nodiscard]] bool overran() const { return overran_; }
  /// Every byte was used, and none was missing.
  [[nodiscard]] bool fits() const { return rest_.empty() && !overran_; }

 private:
  std::uint32_t number(int size);

  ByteView rest_;
  bool overran_ = false;
};

}  // namespace bms2mqtt::framing
