#include "framing/values.hpp"

#include <cmath>
#include <cstdlib>

namespace bms2mqtt::framing {

void raise_bits(Reading& reading, std::uint32_t word, std::span<const Bit> meanings) {
  for (const Bit& meaning : meanings) {
    if (meaning.code.term().routine) {
      reading.flags.fill();
    } else {
      reading.alarms.fill();
    }
    if (bit(word, meaning.position)) {
      reading.raise(meaning.code, meaning.level);
    }
  }
}

void raise_cells(Reading& reading, Code code, Level level, std::uint32_t mask) {
  if (mask != 0) {
    reading.raise(code, level, numbers_in(mask));
  }
}

std::vector<int> numbers_in(std::uint32_t mask) {
  std::vector<int> numbers;
  for (int position = 0; position < 32; ++position) {
    if (bit(mask, position)) {
      numbers.push_back(position + 1);
    }
  }
  return numbers;
}

Series volts(const std::vector<int>& millivolts) {
  Series series;
  series.reserve(millivolts.size());
  for (const int value : millivolts) {
    series.emplace_back(value / 1000.0);
  }
  return series;
}

Series celsius(const std::vector<int>& decikelvin, int zero) {
  Series series;
  series.reserve(decikelvin.size());
  for (const int value : decikelvin) {
    series.emplace_back(celsius(value, zero));
  }
  return series;
}

bool cells_add_up(const Reading& reading, double scale) {
  if (!is_whole(reading.cell_voltages_v) || !reading[Quantity::voltage_v].known()) {
    return false;
  }
  double sum = 0;
  for (const std::optional<double>& cell : *reading.cell_voltages_v) {
    sum += *cell;
  }
  return std::abs(scale * *reading[Quantity::voltage_v] - sum) < 0.03 * sum;
}

std::vector<int> without_trailing_zeros(std::vector<int> values) {
  while (!values.empty() && values.back() == 0) {
    values.pop_back();
  }
  return values;
}

std::optional<std::string> clock_text(const CalendarTime& time) {
  return time.valid() ? std::optional(time.text()) : std::nullopt;
}

double read_setting(Cursor& cursor, const Encoding& encoding) {
  const int raw = encoding.magnitude ? std::abs(cursor.s16()) : static_cast<int>(cursor.bits(encoding.size));
  return (raw - encoding.offset) * encoding.multiplier / encoding.divisor;
}

void read_settings(Cursor& cursor, std::span<const SettingField> fields, std::vector<Setting>& settings) {
  for (const SettingField& field : fields) {
    settings.push_back({field.key, read_setting(cursor, field.encoding)});
  }
}

}  // namespace bms2mqtt::framing
