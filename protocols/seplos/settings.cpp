#include <fmt/format.h>

#include <algorithm>

#include "seplos/events.hpp"
#include "seplos/seplos.hpp"

namespace bms2mqtt::seplos {
namespace {

constexpr framing::Encoding cell_volts{.size = 2, .divisor = 1000};
constexpr framing::Encoding pack_volts{.size = 2, .divisor = 100};
constexpr framing::Encoding degrees{.size = 2, .divisor = 10, .offset = framing::zero_celsius};
constexpr framing::Encoding amperes{.size = 2, .divisor = 100, .magnitude = true};

constexpr std::array<framing::SettingField, 60> word_parameters{{
    {"cell_overvoltage_warning_v", cell_volts},
    {"cell_overvoltage_warning_release_v", cell_volts},
    {"cell_undervoltage_warning_v", cell_volts},
    {"cell_undervoltage_warning_release_v", cell_volts},
    {"cell_overvoltage_protection_v", cell_volts},
    {"cell_overvoltage_release_v", cell_volts},
    {"cell_undervoltage_protection_v", cell_volts},
    {"cell_undervoltage_release_v", cell_volts},
    {"balance_start_v", cell_volts},
    {"cell_too_low_to_charge_v", cell_volts},
    {"pack_overvoltage_warning_v", pack_volts},
    {"pack_overvoltage_warning_release_v", pack_volts},
    {"pack_undervoltage_warning_v", pack_volts},
    {"pack_undervoltage_warning_release_v", pack_volts},
    {"pack_overvoltage_protection_v", pack_volts},
    {"pack_overvoltage_release_v", pack_volts},
    {"pack_undervoltage_protection_v", pack_volts},
    {"pack_undervoltage_release_v", pack_volts},
    {"charger_overvoltage_protection_v", pack_volts},
    {"charger_overvoltage_release_v", pack_volts},
    {"charge_overtemperature_warning_c", degrees},
    {"charge_overtemperature_warning_release_c", degrees},
    {"charge_undertemperature_warning_c", degrees},
    {"charge_undertemperature_warning_release_c", degrees},
    {"charge_overtemperature_protection_c", degrees},
    {"charge_overtemperature_release_c", degrees},
    {"charge_undertemperature_protection_c", degrees},
    {"charge_undertemperature_release_c", degrees},
    {"discharge_overtemperature_warning_c", degrees},
    {"discharge_overtemperature_warning_release_c", degrees},
    {"discharge_undertemperature_warning_c", degrees},
    {"discharge_undertemperature_warning_release_c", degrees},
    {"discharge_overtemperature_protection_c", degrees},
    {"discharge_overtemperature_release_c", degrees},
    {"discharge_undertemperature_protection_c", degrees},
    {"discharge_undertemperature_release_c", degrees},
    {"heater_start_c", degrees},
    {"heater_stop_c", degrees},
    {"ambient_overtemperature_warning_c", degrees},
    {"ambient_overtemperature_warning_release_c", degrees},
    {"ambient_undertemperature_warning_c", degrees},
    {"ambient_undertemperature_warning_release_c", degrees},
    {"ambient_overtemperature_protection_c", degrees},
    {"ambient_overtemperature_release_c", degrees},
    {"ambient_undertemperature_protection_c", degrees},
    {"ambient_undertemperature_release_c", degrees},
    {"mosfet_overtemperature_warning_c", degrees},
    {"mosfet_overtemperature_warning_release_c", degrees},
    {"mosfet_overtemperature_protection_c", degrees},
    {"mosfet_overtemperature_release_c", degrees},
    {"charge_overcurrent_warning_a", amperes},
    {"charge_overcurrent_warning_release_a", amperes},
    {"discharge_overcurrent_warning_a", amperes},
    {"discharge_overcurrent_warning_release_a", amperes},
    {"charge_overcurrent_protection_a", amperes},
    {"discharge_overcurrent_protection_a", amperes},
    {"surge_overcurrent_protection_a", amperes},
    {"precharge_time_ms", {2}},
    {"rated_capacity_ah", {2, 100}},
    {"fallback_charge_ah", {2, 100}},
}};

constexpr std::array<framing::SettingField, 27> byte_parameters{{
    {"cell_imbalance_fault_delta_v", {1, 100}},
    {"cell_imbalance_release_delta_v", {1, 100}},
    {"balance_start_delta_v", {1, 1000}},
    {"balance_stop_delta_v", {1, 1000}},
    {"idle_balance_limit_h", {1}},
    {"cell_count", {1}},
    {"charge_overcurrent_delay_s", {1}},
    {"discharge_overcurrent_delay_s", {1}},
    {"surge_overcurrent_delay_ms", {1}},
    {"overcurrent_retry_s", {1}},
    {"overcurrent_lockout_count", {1}},
    {"current_limiter_duration_min", {1}},
    {"activation_window_min", {1}},
    {"activation_interval_h", {1}},
    {"activation_count", {1}},
    {"history_interval_working_min", {1}},
    {"history_interval_standby_min", {1}},
    {"standby_shutdown_h", {1}},
    {"low_soc_warning_pct", {1}},
    {"low_soc_protection_pct", {1}},
    {"recharge_below_pct", {1}},
    {"cycle_discharge_pct", {1}},
    {"connection_fault_mohm", {1, 10}},
    {"compensation_1_cell", {1}},
    {"compensation_1_mohm", {1, 10}},
    {"compensation_2_cell", {1}},
    {"compensation_2_mohm", {1, 10}},
}};

constexpr std::array<std::string_view, 16> feature_switches{"balancing",
                                                            "idle_balancing",
                                                            "idle_balance_limit",
                                                            "balance_temperature_lock",
                                                            "automatic_activation",
                                                            "manual_activation",
                                                            "active_current_limiter",
                                                            "passive_current_limiter",
                                                            "external_switch",
                                                            "standby_shutdown",
                                                            "history",
                                                            "lcd",
                                                            "bluetooth",
                                                            "automatic_addressing",
                                                            "external_polling",
                                                            "charge_limit_rule"};

struct SwitchBit {
  std::string key;
  std::size_t group;
  int position;
};

/// Groups 1 to 5 enable events 2 to 6, bit for bit.
std::vector<SwitchBit> list_switch_bits() {
  std::vector<SwitchBit> bits{{"probe_check_enabled", 0, 1}};
  for (std::size_t group = 1; group < first_six_events.size(); ++group) {
    for (const Bit& event : first_six_events.at(group)) {
      const bool has_levels = !event.code.term().routine && event.level != fault;
      const std::string level = has_levels ? fmt::format("_{}", name_of(event.level)) : "";
      bits.push_back({fmt::format("{}{}_enabled", event.code.name(), level), group, event.position});
    }
  }
  for (std::size_t at = 0; at < feature_switches.size(); ++at) {
    bits.push_back({fmt::format("{}_enabled", feature_switches.at(at)), 6 + at / 8, static_cast<int>(at % 8)});
  }
  return bits;
}

void read_switches(framing::Cursor& info, std::vector<Setting>& settings) {
  static const std::vector<SwitchBit> switch_bits = list_switch_bits();
  std::array<std::uint32_t, 8> groups{};
  std::ranges::generate(groups, [&] { return info.bits(1); });
  for (const SwitchBit& each : switch_bits) {
    settings.push_back({each.key, bit(groups.at(each.group), each.position)});
  }
}

}  // namespace

bool read_settings(framing::Cursor& info, Info& identity) {
  info.skip(1);
  const int words = info.u8();
  framing::read_settings(info, word_parameters, identity.settings);
  const int bytes = info.u8();
  framing::read_settings(info, byte_parameters, identity.settings);
  const int groups = info.u8();
  read_switches(info, identity.settings);
  identity.model = info.text(10);
  return words == std::ssize(word_parameters) && bytes == std::ssize(byte_parameters) && groups == 8;
}

}  // namespace bms2mqtt::seplos
