#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "framing/builder.hpp"
#include "framing/hex.hpp"
#include "framing/registers.hpp"
#include "framing/values.hpp"
#include "slpo/slpo.hpp"

namespace bms2mqtt::slpo {
namespace {

using enum Quantity;

/// The document's two levels are "warning" and "fault"; at the second the pack protects itself.
Level level_in(std::uint32_t word, int field) {
  const std::uint32_t value = word >> (2 * field) & 3U;
  return value == 0 ? Level::ok : value == 1 ? Level::warning : Level::protection;
}

/// Says whether the field was set.
bool raise_field(Reading& reading, std::uint32_t word, int field, Code code, std::vector<int> cells = {}) {
  const Level level = level_in(word, field);
  if (level != Level::ok) {
    reading.raise(code, level, std::move(cells));
  }
  return level != Level::ok;
}

/// The heatsink, then four cell probes.
bool raise_probes(Reading& reading, std::uint32_t word, Code heatsink, Code cell) {
  raise_field(reading, word, 0, heatsink);
  for (int field = 1; field <= 4; ++field) {
    raise_field(reading, word, field, cell);
  }
  return (word & 0x3FFU) != 0;
}

void read_alarms(const RegisterTable& registers, Reading& reading) {
  const std::uint32_t warnings = registers.bits(1);
  reading.alarms.fill();
  if (level_in(warnings, 0) != Level::ok) {
    reading.raise("current_limiter_fault", Level::fault);
  }
  raise_field(reading, warnings, 1, "short_circuit");
  raise_field(reading, warnings, 4, "charge_overcurrent");
  raise_field(reading, warnings, 5, "discharge_overcurrent");
  raise_field(reading, warnings, 6, "cell_overvoltage");
  raise_field(reading, warnings, 7, "cell_undervoltage");
  if (!raise_probes(reading, registers.bits(33), "mosfet_overtemperature", "cell_overtemperature")) {
    raise_field(reading, warnings, 2, "overtemperature");
  }
  if (!raise_probes(reading, registers.bits(34), "mosfet_undertemperature", "cell_undertemperature")) {
    raise_field(reading, warnings, 3, "undertemperature");
  }
  for (int cell = 0; cell < registers.last_heard(8).value_or(16); ++cell) {
    raise_field(reading, registers.bits(29 + cell / 8), cell % 8, "cell_overvoltage", {cell + 1});
    raise_field(reading, registers.bits(31 + cell / 8), cell % 8, "cell_undervoltage", {cell + 1});
  }
  // The warning word sums up the others.
  if (!registers.has(1)) {
    modbus::doubt_absence_of_alarms(reading);
  }
}

void read_status(const RegisterTable& registers, Reading& reading) {
  constexpr auto states = std::to_array<Code>({"standby", "discharging", "charging"});
  const std::uint32_t status = registers.bits(2);
  const std::uint32_t state = status & 3U;
  reading[Switch::discharge_fet] = bit(status, 2);
  reading[Switch::charge_fet] = bit(status, 3);
  reading.flags.fill();
  if (state > 0) {
    reading.raise(states.at(state - 1));
  }
  // The document does not give the sign of the current, but the state gives the direction.
  if (state >= 2 && reading[current_a].known()) {
    reading[current_a] = std::abs(*reading[current_a]) * (state == 3 ? 1 : -1);
  }
}

constexpr auto rating_fields = std::to_array<framing::SettingField>({
    {"rated_voltage_v", {2, 100}},
    {"rated_current_a", {2, 10}},
    {"rated_capacity_ah", {2, 10}},
    {"function_bits", {2}},
    {"rated_cell_voltage_v", {2, 1000}},
    {"rated_cell_capacity_ah", {2, 10}},
    {"parallel_cell_count", {2}},
    {"cell_count", {2}},
    {"address", {2}},
});

/// Each has four types: recovery, level 1, level 2, reserved. Types 0 to 3 are empty slots.
constexpr auto log_subjects = std::to_array<Code>(
    {"short_circuit", "pack_overvoltage", "pack_undervoltage", "charge_overcurrent", "discharge_overcurrent",
     "cell_overvoltage", "cell_undervoltage", "overtemperature", "undertemperature", "low_soc", "low_soh",
     "front_end_fault", "wifi_fault", "bluetooth_fault", "other_fault"});

}  // namespace

Reading read_live(const RegisterTable& registers) {
  Reading reading;
  registers.take_signed(reading[voltage_v], 3, 100);
  registers.take_signed(reading[current_a], 4, 10);
  registers.take_signed(reading[soc_pct], 5);
  registers.take_signed(reading[soh_pct], 6);
  registers.take_unsigned(reading[cycles], 7);
  registers.take_signed(reading[mosfet_temperature_c], 25, 10);
  registers.take_unsigned(reading[vp_voltage_v], 36, 1000);
  if (const std::optional<int> cells = registers.last_heard(8); !cells) {
    modbus::take_cells_that_add_up(registers, 9, 16, reading);
  } else if (registers.has(9, 8 + *cells)) {
    reading.cell_voltages_v = framing::volts(registers.words(9, *cells));
  }
  modbus::take_probes(registers, std::array{26, 27, 28, 35}, 0, reading);
  if (std::ranges::any_of(std::array{1, 29, 30, 31, 32, 33, 34}, [&](int number) { return registers.has(number); })) {
    read_alarms(registers, reading);
  }
  if (registers.has(2)) {
    read_status(registers, reading);
  } else if (registers.last_heard(2) && registers.s16(4) > 0) {
    reading[current_a].forget();  // The state that gave it its sign is too old.
  }
  return reading;
}

void read_device(const RegisterTable& registers, Report& report) {
  Info& info = report.info;
  const Bytes table = registers.bytes(first_register::device, 20);
  framing::Cursor data(table);
  if (const ByteView serial = data.take(8); std::ranges::max(serial) != 0) {
    info.serial = framing::to_hex(serial);
  }
  framing::read_settings(data, rating_fields, info.settings);
  const std::uint32_t functions = registers.bits(5007);
  info.settings.push_back({"wifi_access_point_supported", bit(functions, 8)});
  info.settings.push_back({"wifi_station_supported", bit(functions, 9)});
  info.settings.push_back({"bluetooth_supported", bit(functions, 10)});
  const std::vector<int> versions = data.words(4);
  info.firmware = fmt::format("{}.{}.{}", versions[0], versions[1], versions[2]);
  info.protocol_version = std::to_string(versions[3]);
  info.manufactured = framing::clock_text(read_time(data));
  registers.take_unsigned(report.reading[design_ah], 5006, 10);
}

void read_log(int start, framing::Cursor data, History& history) {
  if (start == first_register::log) {
    history.slots_total = std::min(data.u16(), log_slots);
    ++start;
  }
  if ((start - first_register::log) % registers_per_record != 1) {
    return;
  }
  while (data.remaining() >= 2 * registers_per_record) {
    Record record{read_time(data)};
    const int type = data.u16();
    record.type = type;
    record.detail = data.u16();
    if (const auto subject = static_cast<std::size_t>(type / 4 - 1); subject < log_subjects.size() && type % 4 != 3) {
      record.alarm = Alarm{log_subjects.at(subject), static_cast<Level>(type % 4)};
    }
    ++history.slots_read;
    if (type >= 4) {
      history.records.push_back(std::move(record));
    }
  }
}

CalendarTime read_time(framing::Cursor& data) {
  return {2000 + data.u8(), data.u8(), data.u8(), data.u8(), data.u8(), data.u8()};
}

Bytes time_bytes(const CalendarTime& time) {
  return framing::Builder().u8(time.year % 100, time.month, time.day, time.hour, time.minute, time.second).bytes();
}

}  // namespace bms2mqtt::slpo
