#include <algorithm>
#include <array>

#include "framing/registers.hpp"
#include "framing/values.hpp"
#include "seplos-v3/seplos_v3.hpp"

namespace bms2mqtt::seplos_v3 {
namespace {

using enum Quantity;
using framing::zero_celsius;

constexpr std::array probe_registers{0x1110, 0x1111, 0x1112, 0x1113};

void read_pia(const RegisterTable& registers, Reading& reading) {
  registers.take_unsigned(reading[voltage_v], 0x1000, 100);
  registers.take_signed(reading[current_a], 0x1001, 100);
  registers.take_unsigned(reading[remaining_ah], 0x1002, 100);
  registers.take_unsigned(reading[full_ah], 0x1003, 100);
  registers.take_unsigned(reading[lifetime_discharged_ah], 0x1004, 0.1);
  registers.take_unsigned(reading[soc_pct], 0x1005, 10);
  registers.take_unsigned(reading[soh_pct], 0x1006, 10);
  registers.take_unsigned(reading[cycles], 0x1007);
  registers.take_unsigned(reading[cell_max_v], 0x100A, 1000);
  registers.take_unsigned(reading[cell_min_v], 0x100B, 1000);
  registers.take_unsigned(reading[cell_temperature_max_c], 0x100C, 10, zero_celsius);
  registers.take_unsigned(reading[cell_temperature_min_c], 0x100D, 10, zero_celsius);
  registers.take_unsigned(reading[discharge_current_limit_a], 0x100F);
  registers.take_unsigned(reading[charge_current_limit_a], 0x1010);
}

/// 0 where the pack has given none that can be true.
int count_in(const RegisterTable& registers, int number) {
  const int count = registers.last_heard(number).value_or(0);
  return count <= cell_slots ? count : 0;
}

void read_cells(const RegisterTable& registers, Reading& reading) {
  const int count = count_in(registers, block::counts + 1);
  if (!registers.has(block::pib, block::pib + (count > 0 ? count : cell_slots) - 1)) {
    modbus::take_cells_that_add_up(registers, block::pib, cell_slots, reading);
    return;
  }
  std::vector<int> cells = registers.words(block::pib, count > 0 ? count : cell_slots);
  if (count == 0 && std::ranges::max(cells) > 0) {
    cells = framing::without_trailing_zeros(std::move(cells));
    // A last cell at 0 V looks like an empty slot, but it is also the lowest cell in PIA.
    if (reading[cell_min_v].get() == 0.0 && std::ranges::min(cells) > 0 && cells.size() < cell_slots) {
      cells.push_back(0);
    }
  }
  reading.cell_voltages_v = framing::volts(cells);
}

void read_probes(const RegisterTable& registers, Reading& reading) {
  const auto count = static_cast<std::size_t>(count_in(registers, block::counts));
  const std::size_t fitted = count > 0 ? std::min(count, probe_registers.size()) : probe_registers.size();
  modbus::take_probes(registers, std::span(probe_registers).first(fitted), zero_celsius, reading);
  registers.take_unsigned(reading[ambient_temperature_c], 0x1118, 10, zero_celsius);
  registers.take_unsigned(reading[mosfet_temperature_c], 0x1119, 10, zero_celsius);
}

}  // namespace

Reading read_blocks(const RegisterTable& table) {
  Reading reading;
  read_pia(table, reading);
  read_cells(table, reading);
  read_probes(table, reading);
  read_pic(table, reading);
  if (const std::optional<int> rated = table.last_heard(block::rated_capacity)) {
    reading[design_ah] = *rated / 100.0;
  }
  return reading;
}

}  // namespace bms2mqtt::seplos_v3
