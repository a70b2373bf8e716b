#include "framing/registers.hpp"

#include <cmath>
#include <utility>

#include "framing/modbus.hpp"
#include "framing/values.hpp"

namespace bms2mqtt::modbus {

RegisterTable registers_in(int start, ByteView reply) { return RegisterTable::of_words(start, data_of(reply)); }

Report table_report(const TableReader& reader, int address, RegisterTable table, std::optional<int> whole) {
  Report report{address, whole.value_or(piece_from(table.entries().at(0).number)), reader.read_table(table, address)};
  report.registers = std::move(table);
  return report;
}

void take_cells_that_add_up(const RegisterTable& table, int first, int most, Reading& reading) {
  const double millivolts = 1000 * reading[Quantity::voltage_v].get().value_or(0);
  int sum = 0;
  for (int count = 1; count <= most && table.has(first + count - 1); ++count) {
    sum += table.u16(first + count - 1);
    if (std::abs(sum - millivolts) < millivolts / 50) {
      reading.cell_voltages_v = framing::volts(table.words(first, count));
      return;
    }
  }
}

void take_probes(const RegisterTable& table, std::span<const int> numbers, int zero, Reading& reading) {
  for (std::size_t at = 0; at < numbers.size(); ++at) {
    if (table.has(numbers[at])) {
      Series& probes = reading.cell_temperatures_c.fill();
      probes.resize(at);
      probes.emplace_back(framing::celsius(table.s16(numbers[at]), zero));
    }
  }
}

void doubt_absence_of_alarms(Reading& reading) {
  if (reading.alarms.known() && reading.alarms->empty()) {
    reading.alarms.forget();
  }
}

}  // namespace bms2mqtt::modbus
