#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "bms2mqtt/info.hpp"
#include "bms2mqtt/reading.hpp"
#include "framing/cursor.hpp"

/// Wire values that look alike on many protocols.
namespace bms2mqtt::framing {

struct Bit {
  int position;
  Code code;
  /// Not used for a routine state.
  Level level = Level::warning;
};

/// Raises the alarms and flags of the bits that are set. Their lists are known afterwards, even if empty.
void raise_bits(Reading& reading, std::uint32_t word, std::span<const Bit> meanings);
/// Raises an alarm for the cells whose bits are set, the lowest being cell 1.
void raise_cells(Reading& reading, Code code, Level level, std::uint32_t mask);
/// The numbers of the bits that are set, counted from 1.
std::vector<int> numbers_in(std::uint32_t mask);

/// 0 °C in tenths of a kelvin.
inline constexpr int zero_celsius = 2731;
constexpr double celsius(int decikelvin, int zero = zero_celsius) { return (decikelvin - zero) / 10.0; }

Series volts(const std::vector<int>& millivolts);
Series celsius(const std::vector<int>& decikelvin, int zero = zero_celsius);
/// Whether the cells add up to `scale` times the pack's voltage, within 3 %.
bool cells_add_up(const Reading& reading, double scale = 1);
/// For tables of fixed size, in which a cell that is not fitted reads 0.
std::vector<int> without_trailing_zeros(std::vector<int> values);

/// Nothing for an impossible time.
std::optional<std::string> clock_text(const CalendarTime& time);

/// How a stored setting is written on the wire: value = (raw - offset) * multiplier / divisor.
struct Encoding {
  int size;
  double divisor = 1;
  int offset = 0;
  int multiplier = 1;
  /// Signed on the wire and published as a magnitude, like the live limits.
  bool magnitude = false;
};

struct SettingField {
  std::string_view key;
  Encoding encoding;
};

double read_setting(Cursor& cursor, const Encoding& encoding);
void read_settings(Cursor& cursor, std::span<const SettingField> fields, std::vector<Setting>& settings);

}  // namespace bms2mqtt::framing
