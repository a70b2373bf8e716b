#include <fmt/format.h>

#include <array>
#include <cstdint>

#include "framing/cursor.hpp"
#include "framing/values.hpp"
#include "jbd-up/jbd_up.hpp"

namespace bms2mqtt::jbd_up {
namespace {

using enum Level;
using enum Quantity;
using framing::Bit;
using framing::Cursor;

constexpr int most_cells = 32;
constexpr int most_probes = 16;

constexpr auto protection_bits = std::to_array<Bit>({
    {0, "cell_overvoltage", protection},
    {1, "cell_undervoltage", protection},
    {2, "pack_overvoltage", protection},
    {3, "pack_undervoltage", protection},
    {4, "charge_overcurrent", protection},
    {5, "charge_overcurrent", protection},
    {6, "discharge_overcurrent", protection},
    {7, "discharge_overcurrent", protection},
    {8, "charge_overtemperature", protection},
    {9, "charge_undertemperature", protection},
    {10, "discharge_overtemperature", protection},
    {11, "discharge_undertemperature", protection},
    {12, "mosfet_overtemperature", protection},
    {13, "ambient_overtemperature", protection},
    {14, "ambient_undertemperature", protection},
    {15, "cell_imbalance", protection},
    {16, "temperature_imbalance", protection},
    {17, "low_soc", protection},
    {18, "short_circuit", protection},
    {19, "cell_open_wire", fault},
    {20, "temperature_sensor_fault", fault},
    {21, "charge_fet_fault", fault},
    {22, "discharge_fet_fault", fault},
    {23, "current_limiter_fault", fault},
    {24, "fire_suppression", fault},
    {25, "full"},
    {26, "front_end_fault", fault},
    {27, "reverse_polarity", protection},
});
constexpr auto warning_bits = std::to_array<Bit>({
    {0, "cell_overvoltage"},
    {1, "cell_undervoltage"},
    {2, "pack_overvoltage"},
    {3, "pack_undervoltage"},
    {4, "charge_overcurrent"},
    {5, "discharge_overcurrent"},
    {6, "charge_overtemperature"},
    {7, "charge_undertemperature"},
    {8, "discharge_overtemperature"},
    {9, "discharge_undertemperature"},
    {10, "mosfet_overtemperature"},
    {11, "ambient_overtemperature"},
    {12, "ambient_undertemperature"},
    {13, "cell_imbalance"},
    {14, "temperature_imbalance"},
    {15, "low_soc"},
    {16, "storage_fault", fault},
    {17, "clock_fault", fault},
    {18, "full"},
});
constexpr auto switch_bits = std::to_array<Bit>({{2, "precharge_fet"}, {3, "heating"}, {7, "current_limiter"}});

/// A limit, the value that releases it, and a delay.
struct Threshold {
  std::string_view limit;
  std::string_view release;
  double per_volt;
};

constexpr auto voltage_thresholds = std::to_array<Threshold>({
    {"cell_overvoltage_warning_v", "cell_overvoltage_warning_release_v", 1000},
    {"cell_overvoltage_protection_v", "cell_overvoltage_release_v", 1000},
    {"cell_undervoltage_warning_v", "cell_undervoltage_warning_release_v", 1000},
    {"cell_undervoltage_protection_v", "cell_undervoltage_release_v", 1000},
    {"pack_overvoltage_warning_v", "pack_overvoltage_warning_release_v", 100},
    {"pack_overvoltage_protection_v", "pack_overvoltage_release_v", 100},
    {"pack_undervoltage_warning_v", "pack_undervoltage_warning_release_v", 100},
    {"pack_undervoltage_protection_v", "pack_undervoltage_release_v", 100},
});

void read_conditions(Cursor& block, Reading& reading) {
  framing::raise_bits(reading, block.bits(4), protection_bits);
  framing::raise_bits(reading, block.bits(4), warning_bits);
  const std::uint32_t switches = block.bits(2);
  reading[Switch::discharge_fet] = bit(switches, 0);
  reading[Switch::charge_fet] = bit(switches, 1);
  framing::raise_bits(reading, switches, switch_bits);
}

bool read_cells_and_probes(Cursor& block, Reading& reading) {
  const int cells = block.u16();
  if (cells == 0 || cells > most_cells) {
    return false;
  }
  reading.cell_voltages_v = framing::volts(block.words(cells));
  const int probes = block.u16();
  if (probes > most_probes) {
    return false;
  }
  reading.cell_temperatures_c = framing::celsius(block.words(probes), zero_celsius);
  return true;
}

}  // namespace

bool read_status(ByteView data, Report& report) {
  Reading& reading = report.reading;
  Cursor block(data);
  reading[voltage_v] = block.u16() / 100.0;
  const bool is_relayed = block.u16() != 0;
  reading[current_a] = (static_cast<double>(block.bits(4)) - zero_current) / 100;
  for (const Quantity which : {soc_pct, remaining_ah, full_ah, design_ah}) {
    reading[which] = block.u16() / 100.0;
  }
  reading[mosfet_temperature_c] = framing::celsius(block.u16(), zero_celsius);
  reading[ambient_temperature_c] = framing::celsius(block.u16(), zero_celsius);
  if (const int state = block.u16(); state == 1 || state == 2) {
    reading.raise(state == 1 ? Code("charging") : Code("discharging"));
  }
  reading[soh_pct] = block.u16();
  read_conditions(block, reading);
  block.skip(2);
  reading[cycles] = block.u16();
  block.skip(20);  // The extremes and means, which follow from the cells and probes.
  for (const Quantity which :
       {charge_voltage_limit_v, charge_current_limit_a, discharge_voltage_limit_v, discharge_current_limit_a}) {
    reading[which] = block.u16() / 10.0;
  }
  if (!read_cells_and_probes(block, reading)) {
    return false;
  }
  block.skip(2);
  reading.balancing_cells = framing::numbers_in(block.bits(2));
  // A relayed version has lost its first byte.
  if (const int version = block.u16(); version > 0xFF) {
    report.info.firmware = fmt::format("{}.{}", version / 256, version % 256);
  }
  report.info.model = block.text(text_size);
  const bool fits = !block.overran();
  // The master of several packs gives their limits together, and its own are not known.
  if (!is_relayed && block.u16() != 1) {
    reading[charge_current_limit_a].forget();
    reading[discharge_current_limit_a].forget();
  }
  return fits;
}

/// At 0 the cell count and 16 cells; 38 the voltage and current; 48 capacities, cycles, SOC, SOH; 102 temperatures.
bool read_summary(ByteView data, Report& report) {
  constexpr int cell_slots = 16;
  Reading& reading = report.reading;
  Cursor block(data);
  const int cells = block.u16();
  if (cells == 0 || cells > cell_slots) {
    return false;
  }
  reading.cell_voltages_v = framing::volts(block.words(cells));
  block.skip(2 * (cell_slots - cells) + 4);
  reading[voltage_v] = block.u16() / 100.0;
  reading[current_a] = static_cast<std::int32_t>(block.bits(4)) / 100.0;
  block.skip(4);
  reading[full_ah] = block.u16() / 100.0;
  reading[remaining_ah] = block.u16() / 100.0;
  for (const Quantity which : {cycles, soc_pct, soh_pct}) {
    reading[which] = block.u16();
  }
  block.skip(44);
  reading[mosfet_temperature_c] = framing::celsius(block.u16());
  reading[ambient_temperature_c] = framing::celsius(block.u16());
  const int probes = block.u8();
  block.skip(1);
  reading.cell_temperatures_c = framing::celsius(block.words(probes));
  return probes <= most_probes && !block.overran();
}

bool read_thresholds(ByteView data, Report& report) {
  Cursor block(data);
  for (const Threshold& threshold : voltage_thresholds) {
    report.info.settings.push_back({threshold.limit, block.u16() / threshold.per_volt});
    report.info.settings.push_back({threshold.release, block.u16() / threshold.per_volt});
    block.skip(2);
  }
  return !block.overran();
}

bool read_identity(ByteView data, Report& report) {
  Cursor block(data);
  block.skip(16);
  report.info.serial = block.text(text_size);
  return !block.overran();
}

}  // namespace bms2mqtt::jbd_up
