#pragma once

#include <span>
#include <string_view>
#include <variant>

#include "bms2mqtt/reading.hpp"

namespace bms2mqtt {

/// A unit, and what follows from it in JSON and in Home Assistant.
struct Measure {
  std::string_view unit{};
  int decimals = 0;
  int shown_decimals = 0;
  std::string_view device_class{};
  std::string_view state_class = "measurement";
};

/// The values that are no plain number or switch.
enum class Special { state, cells, probes, balancing, alarms, alarm_level, flags };

/// How an entity starts out in Home Assistant. A `rare` one is disabled, to spare its database.
enum class Prominence { primary, diagnostic, rare };

struct FieldSpec {
  std::string_view key;
  std::string_view label;
  std::variant<Quantity, Switch, Special> source;
  Measure measure{};
  Prominence prominence = Prominence::primary;
  std::string_view note{};

  [[nodiscard]] bool is_carried_by(const Reading& reading) const;
  [[nodiscard]] bool is(Special special) const { return source == decltype(source)(special); }
  [[nodiscard]] bool is_list() const {
    return std::holds_alternative<Special>(source) && !is(Special::state) && !is(Special::alarm_level);
  }
};

/// Every published value. JSON, flat topics, discovery, the terminal view and the reference page come from this.
std::span<const FieldSpec> fields();
const FieldSpec* field_named(std::string_view key);
/// Whether a value changes with most readings and is never urgent, so that Home Assistant may get it less often.
bool is_detail(std::string_view key);

}  // namespace bms2mqtt
