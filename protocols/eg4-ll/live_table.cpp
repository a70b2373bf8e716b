#include <algorithm>
#include <array>

#include "eg4-ll/eg4_ll.hpp"
#include "framing/registers.hpp"
#include "framing/values.hpp"

namespace bms2mqtt::eg4_ll {
namespace {

using framing::Bit;

/// The warning and the protection word agree in these. Bits 6, 12 and 13 need more than a table.
constexpr auto condition_bits = std::to_array<Bit>({
    {0, "pack_overvoltage"},
    {1, "cell_overvoltage"},
    {2, "pack_undervoltage"},
    {3, "cell_undervoltage"},
    {4, "charge_overcurrent"},
    {5, "discharge_overcurrent"},
    {7, "mosfet_overtemperature"},
    {8, "charge_overtemperature"},
    {9, "discharge_overtemperature"},
    {10, "charge_undertemperature"},
    {11, "discharge_undertemperature"},
});
constexpr auto error_bits = std::to_array<Bit>({
    {0, "voltage_sensor_fault", Level::fault},
    {1, "temperature_sensor_fault", Level::fault},
    {2, "current_sensor_fault", Level::fault},
    {4, "cell_imbalance", Level::fault},
});
constexpr auto status_bits =
    std::to_array<Bit>({{0, "charging"}, {1, "discharging"}, {3, "current_limiter"}, {15, "heating"}});

void read_conditions(std::uint32_t word, Level level, Reading& reading) {
  for (const Bit& condition : condition_bits) {
    if (bit(word, condition.position)) {
      reading.raise(condition.code, level);
    }
  }
  // The document says only "abnormal".
  if (bit(word, 6)) {
    const Series probes = reading.cell_temperatures_c.get().value_or(Series{});
    const bool is_cold = std::ranges::any_of(
        probes, [](std::optional<double> probe) { return probe && is_possible_temperature(*probe) && *probe < 10; });
    reading.raise(is_cold ? Code("ambient_undertemperature") : Code("ambient_overtemperature"), level);
  }
  // Full packs have been seen to set the protection's bit.
  if (bit(word, 12)) {
    const bool is_full = level == Level::protection && reading[Quantity::soc_pct].get().value_or(0) > 50;
    reading.raise(is_full ? Code("full") : Code("low_soc"), level);
  }
  if (bit(word, 13)) {
    reading.raise(level == Level::protection ? Code("short_circuit") : Code("full"), level);
  }
}

/// Registers 25 to 28: status, warnings, protections, errors.
void read_status(const RegisterTable& table, Reading& reading) {
  if (table.has(25)) {
    framing::raise_bits(reading, table.bits(25), status_bits);
    if (table.u16(25) % 256 == 0) {
      reading.raise("standby");
    }
  }
  if (table.has(26) || table.has(27) || table.has(28)) {
    framing::raise_bits(reading, table.bits(28), error_bits);
    read_conditions(table.bits(26), Level::warning, reading);
    read_conditions(table.bits(27), Level::protection, reading);
  }
  if (!table.has(26, 28)) {
    modbus::doubt_absence_of_alarms(reading);
  }
}

void read_cells(const RegisterTable& table, Reading& reading) {
  const std::optional<int> count = table.last_heard(reg::cell_count);
  if (!count) {
    modbus::take_cells_that_add_up(table, reg::first_cell, cell_slots, reading);
  } else if (table.has(reg::first_cell, reg::first_cell + *count - 1)) {
    reading.cell_voltages_v = framing::volts(table.words(reg::first_cell, *count));
  }
  // Two probes to a register. Small packs have two; the other slots read 0.
  const int cells =
      count.value_or(reading.cell_voltages_v.known() ? static_cast<int>(reading.cell_voltages_v->size()) : 0);
  const int registers = cells > 8 && table.has(34) ? 2 : 1;
  if (table.has(33)) {
    for (const std::uint8_t probe : table.bytes(33, registers)) {
      reading.cell_temperatures_c.fill().emplace_back(static_cast<std::int8_t>(probe));
    }
  }
}

void read_capacities(const RegisterTable& table, Reading& reading) {
  using enum Quantity;
  table.take_unsigned(reading[remaining_ah], 21);
  if (table.has(29, 30)) {
    // Relatives of other brands count in the upper half.
    reading[cycles] = table.u16(30) != 0 ? table.u16(30) : table.u16(29);
  }
  if (table.has(31, 32)) {
    const std::uint32_t milliampere_seconds = table.bits(31) << 16U | table.bits(32);
    reading[full_ah] = milliampere_seconds == UINT32_MAX ? std::nullopt : std::optional(milliampere_seconds / 3.6e6);
  }
  // The 400 Ah packs say 100 Ah here.
  const double design = table.u16(37) / 10.0;
  const double full = reading[full_ah].get().value_or(0);
  if (full > 0.6 * design && full < 1.3 * design) {
    reading[design_ah] = design;
  }
}

}  // namespace

Reading read_live(const RegisterTable& table) {
  using enum Quantity;
  Reading reading;
  table.take_unsigned(reading[voltage_v], reg::voltage, 100);
  table.take_signed(reading[current_a], 1, 100);
  table.take_signed(reading[mosfet_temperature_c], 18);
  table.take_unsigned(reading[charge_current_limit_a], reg::current_limit);
  table.take_unsigned(reading[soh_pct], reg::soh);
  table.take_unsigned(reading[soc_pct], reg::soc);
  read_cells(table, reading);
  read_capacities(table, reading);
  read_status(table, reading);
  if (table.has(38)) {
    reading.balancing_cells = framing::numbers_in(table.bits(38));
  }
  return reading;
}

}  // namespace bms2mqtt::eg4_ll
