#pragma once

#include <cstdint>
#include <optional>

#include "bms2mqtt/reading.hpp"
#include "framing/cursor.hpp"
#include "framing/modbus.hpp"

namespace bms2mqtt::modbus {

/// The registers in one reply, by number. Another master may read any part of a table.
class Registers {
 public:
  Registers(int start, ByteView reply) : start_(start), data_(data_of(reply)) {}

  [[nodiscard]] int start() const { return start_; }
  [[nodiscard]] int count() const { return static_cast<int>(data_.size() / 2); }
  [[nodiscard]] bool has(int first, int last) const { return first >= start_ && last < start_ + count(); }
  [[nodiscard]] bool has(int number) const { return has(number, number); }

  [[nodiscard]] framing::Cursor from(int number) const {
    framing::Cursor cursor(data_);
    cursor.skip(2 * (number - start_));
    return cursor;
  }
  [[nodiscard]] int u16(int number) const { return from(number).u16(); }
  [[nodiscard]] int s16(int number) const { return from(number).s16(); }
  [[nodiscard]] std::uint32_t bits(int number) const { return from(number).bits(2); }

  /// Sets `field` if the reply has that register.
  void take_unsigned(Field<double>& field, int number, double divisor = 1, int offset = 0) const {
    if (has(number)) {
      field = (u16(number) - offset) / divisor;
    }
  }
  void take_signed(Field<double>& field, int number, double divisor = 1) const {
    if (has(number)) {
      field = s16(number) / divisor;
    }
  }

 private:
  int start_;
  ByteView data_;
};

}  // namespace bms2mqtt::modbus
