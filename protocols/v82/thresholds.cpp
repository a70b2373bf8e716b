#include "v82/thresholds.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <string>
#include <vector>

#include "bms2mqtt/error.hpp"
#include "v82/settings.hpp"

namespace bms2mqtt::v82 {
namespace {

struct Range {
  double lowest;
  double highest;
};

struct Order {
  std::string lower;
  std::string higher;
  bool may_be_equal = false;
};

bool mentions(std::string_view key, std::string_view word) { return key.find(word) != std::string_view::npos; }

/// The present overvoltage threshold shows the chemistry: LiFePO4 must not be given lithium-ion limits.
Range cell_voltage_range(ByteView block, std::string_view key) {
  const double present = setting_in(block, "cell_overvoltage_protection_v");
  const double ceiling = present <= 3.9 ? 3.75 : 4.25;
  // A protection that is set too high may stay there or come down, but is no licence for the other thresholds.
  const double highest = key == "cell_overvoltage_protection_v" ? std::max(present, ceiling) : ceiling;
  return mentions(key, "undervoltage") ? Range{present <= 3.9 ? 2.0 : 2.5, 3.5} : Range{3.0, highest};
}

Range temperature_range(std::string_view key) {
  if (key.starts_with("charge_")) {
    return mentions(key, "under") ? Range{0, 20} : Range{30, 60};
  }
  if (mentions(key, "over")) {
    return {30, key.starts_with("mosfet_") ? 110.0 : 75.0};
  }
  return {-40, mentions(key, "highest") ? 60.0 : 25.0};
}

Range range_of(ByteView block, std::string_view key) {
  if (key.ends_with("_c")) {
    return temperature_range(key);
  }
  if (key.ends_with("_a")) {
    const double highest_c_rate = key.starts_with("charge_") ? 2 : 5;
    return {0.1, std::max(setting_in(block, key), highest_c_rate * setting_in(block, "rated_capacity_ah"))};
  }
  if (key.ends_with("_delta_v")) {
    return {0.005, 1};
  }
  const double cells = key.starts_with("pack_") ? setting_in(block, "cell_count") : 1;
  const Range per_cell = cell_voltage_range(block, key);
  return {per_cell.lowest * cells, per_cell.highest * cells};
}

std::vector<Order> orders() {
  std::vector<Order> rules{
      {"cell_imbalance_release_delta_v", "cell_imbalance_warning_delta_v"},
      {"balance_start_v", "cell_overvoltage_protection_v"},
      {"balance_lowest_temperature_c", "balance_highest_temperature_c"},
      {"heater_start_c", "heater_stop_c"},
      {"charge_overcurrent_warning_a", "charge_overcurrent_protection_a", true},
      {"discharge_overcurrent_warning_a", "discharge_overcurrent_protection_a", true},
      {"discharge_overcurrent_protection_a", "discharge_overcurrent_2_protection_a", true},
      {"cell_overtemperature_warning_c", "discharge_overtemperature_protection_c", true},
      {"discharge_undertemperature_protection_c", "cell_undertemperature_warning_c", true},
  };
  const auto add_window = [&](std::string_view subject, std::string_view measure, char unit, bool has_warnings) {
    const auto key = [&](std::string_view side, std::string_view kind) {
      return fmt::format("{}_{}{}_{}_{}", subject, side, measure, kind, unit);
    };
    rules.push_back({key("under", "protection"), key("under", "release")});
    rules.push_back({key("under", "release"), key("over", "release")});
    rules.push_back({key("over", "release"), key("over", "protection")});
    if (has_warnings) {
      rules.push_back({key("under", "protection"), key("under", "warning"), true});
      rules.push_back({key("under", "warning"), key("over", "warning")});
      rules.push_back({key("over", "warning"), key("over", "protection"), true});
    }
  };
  add_window("cell", "voltage", 'v', true);
  add_window("pack", "voltage", 'v', true);
  add_window("charge", "temperature", 'c', false);
  add_window("discharge", "temperature", 'c', false);
  add_window("ambient", "temperature", 'c', true);
  add_window("mosfet", "temperature", 'c', true);
  return rules;
}

}  // namespace

bool is_threshold(std::string_view key) {
  return (key.ends_with("_v") || key.ends_with("_a") || key.ends_with("_c")) && key != "reference_voltage_v";
}

void check_threshold(ByteView block, std::string_view key, double value) {
  const Range range = range_of(block, key);
  if (!(value >= range.lowest && value <= range.highest)) {
    throw UsageError(fmt::format("{} is out of range for {}: this pack takes {:g} to {:g}", value, key, range.lowest,
                                 range.highest));
  }
  for (const Order& order : orders()) {
    const bool is_lower = order.lower == key;
    if (!is_lower && order.higher != key) {
      continue;
    }
    const std::string& other_key = is_lower ? order.higher : order.lower;
    const double other = setting_in(block, other_key);
    if (value == other ? !order.may_be_equal : (value < other) != is_lower) {
      throw UsageError(fmt::format("{} must stay {} {}, which is {}; change that first", key,
                                   is_lower ? "below" : "above", other_key, other));
    }
  }
}

}  // namespace bms2mqtt::v82
