#pragma once

#include <cmath>
#include <cstdint>
#include <initializer_list>
#include <string>
#include <string_view>

#include "bms2mqtt/bytes.hpp"

namespace bms2mqtt::framing {

/// Writes big-endian fields, rounding each value.
class Builder {
 public:
  template <class... Numbers>
  Builder& u8(Numbers... values) {
    return put(1, {static_cast<double>(values)...});
  }
  template <class... Numbers>
  Builder& u16(Numbers... values) {
    return put(2, {static_cast<double>(values)...});
  }
  template <class... Numbers>
  Builder& u24(Numbers... values) {
    return put(3, {static_cast<double>(values)...});
  }
  template <class... Numbers>
  Builder& u32(Numbers... values) {
    return put(4, {static_cast<double>(values)...});
  }
  /// A word of bits whose first byte holds the lowest.
  Builder& bits_low_first(int size, std::uint32_t word) {
    for (int at = 0; at < size; ++at) {
      u8(word >> (8 * at));
    }
    return *this;
  }
  /// Each value times `scale` plus `offset`, as a word.
  template <class Range>
  Builder& words(const Range& values, double scale = 1, double offset = 0) {
    for (const auto value : values) {
      u16(value * scale + offset);
    }
    return *this;
  }
  Builder& zeros(std::size_t count) { return raw(Bytes(count)); }
  Builder& text(std::string_view text, std::size_t size, char padding = ' ') {
    std::string padded(text);
    padded.resize(size, padding);
    return raw(to_bytes(padded));
  }
  Builder& raw(ByteView more) {
    append(bytes_, more);
    return *this;
  }

  [[nodiscard]] Bytes bytes() const { return bytes_; }

 private:
  Builder& put(int size, std::initializer_list<double> values) {
    for (const double value : values) {
      const auto word = static_cast<std::uint32_t>(std::llround(value));
      for (int at = size - 1; at >= 0; --at) {
        bytes_.push_back(static_cast<std::uint8_t>(word >> (8 * at)));
      }
    }
    return *this;
  }

  Bytes bytes_;
};

}  // namespace bms2mqtt::framing
