#include <algorithm>
#include <cmath>
#include <numeric>

#include "daly/daly.hpp"

namespace bms2mqtt::daly {
namespace {

/// The current and the state come in two replies, so they disagree for a round when the current turns.
constexpr int disagreements_to_relearn = 3;
/// Less than any cell, and more than a pack moves between two replies.
constexpr double voltage_tolerance_v = 1.5;

bool has_flag(const Reading& reading, Code flag) {
  return reading.flags.known() && std::ranges::count(*reading.flags, flag) > 0;
}

/// What the wire's current must be multiplied by to agree with the state; nothing while either is idle.
std::optional<int> sign_shown(const Reading& reading) {
  const double wire = reading[Quantity::wire_current_a].get().value_or(0);
  const bool charging = has_flag(reading, "charging");
  if (wire == 0 || (!charging && !has_flag(reading, "discharging"))) {
    return std::nullopt;
  }
  return charging == (wire > 0) ? 1 : -1;
}

/// Until the sign is known, above 30000 is taken for charging, but only beside a state that says idle.
void set_current(Reading& reading, std::optional<int> sign) {
  Field<double>& current = reading[Quantity::current_a];
  current = reading[Quantity::wire_current_a];
  if (current.get().value_or(0) == 0) {
    return;
  }
  const bool has_state = reading[Switch::charge_fet].known();
  current = sign || has_state ? std::optional(*current * sign.value_or(1)) : std::nullopt;
}

/// Spare slots can repeat the frame before, and so look real. A list that is too short has lost a frame.
void cut_to_count(Field<Series>& list, double count) {
  if (static_cast<double>(list->size()) < count) {
    list.forget();
  } else {
    list.fill().resize(static_cast<std::size_t>(count));
  }
}

void cut_lists(Reading& reading) {
  const Field<double>& cells = reading[Quantity::cell_count];
  if (reading.cell_voltages_v.known() && cells.known()) {
    cut_to_count(reading.cell_voltages_v, *cells);
  } else if (reading.cell_voltages_v.known()) {
    for (Series& list = reading.cell_voltages_v.fill(); !list.empty() && list.back() == 0.0;) {
      list.pop_back();
    }
  }
  if (reading.cell_temperatures_c.known() && reading[Quantity::probe_count].known()) {
    cut_to_count(reading.cell_temperatures_c, *reading[Quantity::probe_count]);
  } else if (reading.cell_temperatures_c.known()) {
    Series& list = reading.cell_temperatures_c.fill();
    list.erase(std::ranges::find(list, std::optional<double>()), list.end());
  }
  if (reading.balancing_cells.known() && cells.known()) {
    std::erase_if(reading.balancing_cells.fill(), [&](int cell) { return cell > *cells; });
  }
}

bool cells_add_up(const Reading& reading) {
  const Series& cells = *reading.cell_voltages_v;
  const double sum = std::accumulate(cells.begin(), cells.end(), 0.0,
                                     [](double total, const auto& cell) { return total + cell.value_or(0); });
  return reading[Quantity::voltage_v].known() && std::abs(sum - *reading[Quantity::voltage_v]) < voltage_tolerance_v;
}

/// Some boards count up from 30000 while charging, and others while discharging.
class SignMemory : public PackMemory {
 public:
  bool review(Reading& reading) override {
    // Without the count, only the voltage shows whether slots are spare or missing.
    if (reading.cell_voltages_v.known() && !reading[Quantity::cell_count].known() && !cells_add_up(reading)) {
      reading.cell_voltages_v.forget();
    }
    if (const std::optional<int> shown = sign_shown(reading)) {
      if (sign_.value_or(*shown) != *shown && ++disagreements_ < disagreements_to_relearn) {
        return false;
      }
      sign_ = shown;
      disagreements_ = 0;
    }
    set_current(reading, sign_);
    return true;
  }

 private:
  std::optional<int> sign_;
  int disagreements_ = 0;
};

}  // namespace

void reconcile_round(Reading& reading) {
  cut_lists(reading);
  set_current(reading, sign_shown(reading));
  if (reading.flags.known()) {
    std::erase_if(reading.flags.fill(), [&](Code flag) {
      return (flag == Code("charge_switched_off") && reading[Switch::charge_fet].get() != false) ||
             (flag == Code("discharge_switched_off") && reading[Switch::discharge_fet].get() != false);
    });
  }
}

std::unique_ptr<PackMemory> new_sign_memory() { return std::make_unique<SignMemory>(); }

}  // namespace bms2mqtt::daly
