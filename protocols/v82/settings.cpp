#include "v82/settings.hpp"

#include <fmt/format.h>

#include <cmath>
#include <stdexcept>

#include "bms2mqtt/error.hpp"

namespace bms2mqtt::v82 {
namespace {

using framing::Encoding;

constexpr Encoding plain_byte{.size = 1};
constexpr Encoding plain_word{.size = 2};
constexpr Encoding cell_volts{.size = 2, .divisor = 1000};
/// Halved on the wire.
constexpr Encoding pack_volts{.size = 2, .divisor = 1000, .multiplier = 2};
constexpr Encoding degrees{.size = 1, .offset = 40};
constexpr Encoding amperes{.size = 2, .divisor = 100};

/// No source gives the unit of the delays or of the short-circuit level, so those are `_raw`.
constexpr std::array<framing::SettingField, 71> fields{{
    {"address", plain_byte},
    {"cell_count", plain_byte},
    {"current_limiter_mode", plain_byte},
    {"rated_capacity_ah", {.size = 2, .divisor = 10}},
    {"sense_resistor_mohm", {.size = 2, .divisor = 100}},
    {"reference_voltage_v", cell_volts},
    {"balance_mode", plain_byte},
    {"balance_highest_temperature_c", degrees},
    {"balance_lowest_temperature_c", degrees},
    {"balance_start_v", cell_volts},
    {"balance_start_delta_v", cell_volts},
    {"cell_overvoltage_warning_v", cell_volts},
    {"cell_undervoltage_warning_v", cell_volts},
    {"pack_overvoltage_warning_v", pack_volts},
    {"pack_undervoltage_warning_v", pack_volts},
    {"cell_overtemperature_warning_c", degrees},
    {"cell_undertemperature_warning_c", degrees},
    {"ambient_overtemperature_warning_c", degrees},
    {"ambient_undertemperature_warning_c", degrees},
    {"mosfet_overtemperature_warning_c", degrees},
    {"mosfet_undertemperature_warning_c", degrees},
    {"charge_overcurrent_warning_a", amperes},
    {"discharge_overcurrent_warning_a", amperes},
    {"cell_imbalance_warning_delta_v", cell_volts},
    {"cell_imbalance_release_delta_v", cell_volts},
    {"cell_overvoltage_protection_v", cell_volts},
    {"cell_overvoltage_delay_raw", plain_word},
    {"cell_overvoltage_release_v", cell_volts},
    {"cell_undervoltage_protection_v", cell_volts},
    {"cell_undervoltage_delay_raw", plain_word},
    {"cell_undervoltage_release_v", cell_volts},
    {"pack_overvoltage_protection_v", pack_volts},
    {"pack_overvoltage_delay_raw", plain_word},
    {"pack_overvoltage_release_v", pack_volts},
    {"pack_undervoltage_protection_v", pack_volts},
    {"pack_undervoltage_delay_raw", plain_word},
    {"pack_undervoltage_release_v", pack_volts},
    {"charge_overtemperature_protection_c", degrees},
    {"charge_overtemperature_release_c", degrees},
    {"charge_undertemperature_protection_c", degrees},
    {"charge_undertemperature_release_c", degrees},
    {"discharge_overtemperature_protection_c", degrees},
    {"discharge_overtemperature_release_c", degrees},
    {"discharge_undertemperature_protection_c", degrees},
    {"discharge_undertemperature_release_c", degrees},
    {"ambient_overtemperature_protection_c", degrees},
    {"ambient_overtemperature_release_c", degrees},
    {"ambient_undertemperature_protection_c", degrees},
    {"ambient_undertemperature_release_c", degrees},
    {"mosfet_overtemperature_protection_c", degrees},
    {"mosfet_overtemperature_release_c", degrees},
    {"mosfet_undertemperature_protection_c", degrees},
    {"mosfet_undertemperature_release_c", degrees},
    {"charge_overcurrent_protection_a", amperes},
    {"charge_overcurrent_delay_raw", plain_word},
    {"charge_overcurrent_release_delay_raw", plain_word},
    {"charge_overcurrent_lockout_count", plain_word},
    {"discharge_overcurrent_protection_a", amperes},
    {"discharge_overcurrent_delay_raw", plain_word},
    {"discharge_overcurrent_release_delay_raw", plain_word},
    {"discharge_overcurrent_lockout_count", plain_word},
    {"discharge_overcurrent_2_protection_a", amperes},
    {"discharge_overcurrent_2_delay_raw", plain_word},
    {"discharge_overcurrent_2_release_delay_raw", plain_word},
    {"discharge_overcurrent_2_lockout_count", plain_word},
    {"short_circuit_level_raw", plain_byte},
    {"short_circuit_release_delay_raw", plain_word},
    {"short_circuit_lockout_count", plain_word},
    {"heater_mode", plain_byte},
    {"heater_start_c", degrees},
    {"heater_stop_c", degrees},
}};

struct Place {
  int offset;
  Encoding encoding;
};

Place place_of(std::string_view key) {
  int offset = 0;
  for (const framing::SettingField& field : fields) {
    if (field.key == key) {
      return {offset, field.encoding};
    }
    offset += field.encoding.size;
  }
  throw std::logic_error(fmt::format("no setting is called {}", key));
}

}  // namespace

std::span<const framing::SettingField> setting_fields() { return fields; }

bool read_settings(ByteView bytes, std::vector<Setting>& settings) {
  framing::Cursor info(bytes);
  framing::read_settings(info, fields, settings);
  return info.fits();
}

double setting_in(ByteView block, std::string_view key) {
  const Place place = place_of(key);
  framing::Cursor info(block);
  info.skip(place.offset);
  return framing::read_setting(info, place.encoding);
}

Bytes with_setting(ByteView block, std::string_view key, double value) {
  const auto [offset, encoding] = place_of(key);
  const double exact = value * encoding.divisor / encoding.multiplier + encoding.offset;
  const auto raw = std::llround(exact);
  if (std::abs(exact - static_cast<double>(raw)) > 1e-6 || raw < 0 || raw >= 1LL << (8 * encoding.size)) {
    throw UsageError(fmt::format("the pack cannot store {} for {}; it counts in steps of {}", value, key,
                                 encoding.multiplier / encoding.divisor));
  }
  Bytes changed = to_bytes(block);
  for (int at = 0; at < encoding.size; ++at) {
    changed.at(static_cast<std::size_t>(offset) + static_cast<std::size_t>(at)) =
        static_cast<std::uint8_t>(raw >> (8 * (encoding.size - 1 - at)));
  }
  return changed;
}

}  // namespace bms2mqtt::v82
