#pragma once

#include <array>
#include <cstddef>
#include <optional>
#include <string_view>
#include <vector>

namespace bms2mqtt {

enum class Level { ok, warning, protection, fault };

std::string_view name_of(Level level);
std::optional<Level> level_named(std::string_view name);

struct Term {
  std::string_view name;
  std::string_view words;
  /// A routine state, published under `flags`, and no alarm.
  bool routine = false;
};

/// The same condition has the same name on every protocol. Names are public: add, never rename.
inline constexpr auto vocabulary = std::to_array<Term>({
    {"cell_overvoltage", "Cell voltage too high"},
    {"cell_undervoltage", "Cell voltage too low"},
    {"pack_overvoltage", "Pack voltage too high"},
    {"pack_undervoltage", "Pack voltage too low"},
    {"charger_overvoltage", "Charger voltage too high"},
    {"cell_too_low_to_charge", "A cell is too low to charge"},
    {"cell_imbalance", "Cell voltages too far apart"},
    {"cell_failure", "Cell failure"},
    {"cell_open_wire", "Cell sense wire open"},
    {"charge_overcurrent", "Charge current too high"},
    {"discharge_overcurrent", "Discharge current too high"},
    {"overcurrent", "Current too high"},
    {"surge_overcurrent", "Current surge"},
    {"short_circuit", "Short circuit"},
    {"charge_overcurrent_lockout", "Locked out after repeated charge overcurrent"},
    {"discharge_overcurrent_lockout", "Locked out after repeated discharge overcurrent"},
    {"surge_lockout", "Locked out after repeated surges"},
    {"short_circuit_lockout", "Locked out after repeated short circuits"},
    {"charge_overtemperature", "Too hot to charge"},
    {"charge_undertemperature", "Too cold to charge"},
    {"discharge_overtemperature", "Too hot to discharge"},
    {"discharge_undertemperature", "Too cold to discharge"},
    {"cell_overtemperature", "Cells too hot"},
    {"cell_undertemperature", "Cells too cold"},
    {"ambient_overtemperature", "Surroundings too hot"},
    {"ambient_undertemperature", "Surroundings too cold"},
    {"mosfet_overtemperature", "MOSFETs too hot"},
    {"mosfet_undertemperature", "MOSFETs too cold"},
    {"bms_overtemperature", "BMS board too hot"},
    {"bms_undertemperature", "BMS board too cold"},
    {"overtemperature", "Too hot"},
    {"undertemperature", "Too cold"},
    {"temperature_imbalance", "Cell temperatures too far apart"},
    {"low_soc", "State of charge low"},
    {"low_soh", "State of health low"},
    {"reverse_polarity", "Output connected in reverse"},
    {"output_connection_fault", "Output connection fault"},
    {"voltage_alarm", "Voltage alarm"},
    {"voltage_sensor_fault", "Voltage sensing fault"},
    {"current_sensor_fault", "Current sensing fault"},
    {"temperature_sensor_fault", "Temperature sensing fault"},
    {"front_end_fault", "Measuring front end fault"},
    {"charge_fet_fault", "Charge FET fault"},
    {"discharge_fet_fault", "Discharge FET fault"},
    {"current_limiter_fault", "Current limiter fault"},
    {"precharge_fault", "Pre-charge fault"},
    {"charge_failure", "Charging failed"},
    {"heater_fault", "Heater fault"},
    {"button_fault", "Power button fault"},
    {"storage_fault", "Settings memory fault"},
    {"sd_card_fault", "SD card fault"},
    {"clock_fault", "Clock fault"},
    {"clock_invalid", "Clock not set"},
    {"voltage_uncalibrated", "Voltage not calibrated"},
    {"current_uncalibrated", "Current not calibrated"},
    {"zero_uncalibrated", "Current zero not calibrated"},
    {"internal_communication_fault", "Internal communication fault"},
    {"inverter_communication_fault", "No communication with the inverter"},
    {"wifi_fault", "Wi-Fi fault"},
    {"bluetooth_fault", "Bluetooth fault"},
    {"emergency_stop", "Emergency stop"},
    {"fire_suppression", "Aerosol fire suppression released"},
    {"severe_fault", "Severe fault latched"},
    {"other_fault", "Other fault"},

    {"full", "Fully charged", true},
    {"charging", "Reports charging", true},
    {"discharging", "Reports discharging", true},
    {"float_charging", "Float charging", true},
    {"standby", "On standby", true},
    {"switched_off", "Switched off", true},
    {"balancing", "Balancing", true},
    {"heating", "Heating", true},
    {"buzzer", "Buzzer on", true},
    {"current_limiter", "Current limiter on", true},
    {"precharge_fet", "Pre-charge FET on", true},
    {"powered_by_pack", "BMS powered by the pack", true},
    {"charger_present", "Charger present", true},
    {"recharge_waiting", "Waiting to recharge", true},
    {"automatic_activation", "Waiting for automatic charge activation", true},
    {"manual_activation", "Waiting for manual charge activation", true},
    {"force_charge_1", "Asks to be charged now (first level)", true},
    {"force_charge_2", "Asks to be charged now (second level)", true},
    {"full_charge_requested", "Asks for a full charge", true},
    {"learning_charge", "Learning capacity while charging", true},
    {"learning_discharge", "Learning capacity while discharging", true},
    {"charge_switched_off", "Charge FET ordered off", true},
    {"discharge_switched_off", "Discharge FET ordered off", true},
    {"mcu_lock", "Controller holds its power on", true},
    {"power_key", "Power key pressed", true},
    {"woken_by_charger", "Woken by the charger", true},
    {"woken_by_communication", "Woken by communication", true},
    {"frequency_derating", "Frequency derating", true},
    {"supply_3v3", "3.3 V supply on", true},
    {"supply_5v", "5 V supply on", true},
    {"supply_12v", "12 V supply on", true},
    {"supply_hct", "Hct supply on", true},
});

/// A term of the vocabulary. A misspelt name does not compile.
class Code {
 public:
  template <std::size_t N>
  consteval Code(const char (&name)[N]) {  // NOLINT(google-explicit-constructor,modernize-avoid-c-arrays)
    while (vocabulary.at(index_).name != std::string_view(name, N - 1)) {
      ++index_;
    }
  }

  static std::optional<Code> named(std::string_view name);

  [[nodiscard]] constexpr const Term& term() const { return vocabulary.at(index_); }
  [[nodiscard]] constexpr std::string_view name() const { return term().name; }

  bool operator==(const Code&) const = default;
  bool operator<(const Code& other) const { return index_ < other.index_; }

 private:
  Code() = default;
  std::size_t index_ = 0;
};

struct Alarm {
  Code code;
  Level level = Level::warning;
  /// Counted from 1; empty where the pack names none.
  std::vector<int> cells{};

  bool operator==(const Alarm&) const = default;
};

/// Adds to a list that holds one entry per code, with the highest level and all the cells.
void add_alarm(std::vector<Alarm>& alarms, const Alarm& alarm);
Level worst_level(const std::vector<Alarm>& alarms);

}  // namespace bms2mqtt
