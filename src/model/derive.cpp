#include <algorithm>
#include <cmath>
#include <functional>

#include "bms2mqtt/nominal_voltage.hpp"
#include "bms2mqtt/reading.hpp"

namespace bms2mqtt {
namespace {

using enum Quantity;

/// Sensors at rest wander by a step or two, and the coarsest step is 0.1 A.
constexpr double flow_begins_a = 0.195;
constexpr double flow_ends_a = 0.05;

void drop_impossible_values(Reading& reading) {
  for (const Quantity which : {cell_temperature_min_c, cell_temperature_max_c, mosfet_temperature_c,
                               ambient_temperature_c, bms_temperature_c}) {
    if (reading[which].known() && !is_possible_temperature(*reading[which])) {
      reading[which].forget();
    }
  }
  if (reading.cell_temperatures_c.known()) {
    for (std::optional<double>& probe : reading.cell_temperatures_c.fill()) {
      probe = probe && is_possible_temperature(*probe) ? probe : std::nullopt;
    }
  }
  // A young pack may hold more than it was designed to.
  for (const auto& [which, highest] : {std::pair{soc_pct, 100.0}, {soh_pct, 150.0}}) {
    if (reading[which].known() && (*reading[which] < 0 || *reading[which] > highest)) {
      reading[which].forget();
    }
  }
}

void keep_fitted(Field<Series>& series, const Field<double>& count, std::optional<double> padding) {
  if (series.known() && count.known()) {
    series.fill().resize(static_cast<std::size_t>(*count), padding);
  }
}

template <class Formula>
void combine(Reading& reading, Quantity result, Quantity left, Quantity right, Formula formula) {
  if (reading[result].known() || !reading[left].carried() || !reading[right].carried()) {
    return;
  }
  reading[result] = std::nullopt;
  if (reading[left].known() && reading[right].known()) {
    reading[result] = formula(*reading[left], *reading[right]);
  }
}

void derive_cell_extremes(Reading& reading) {
  if (is_whole(reading.cell_voltages_v)) {
    const Series& cells = *reading.cell_voltages_v;
    const auto lowest = std::ranges::min_element(cells);
    const auto highest = std::ranges::max_element(cells);
    reading[cell_min_v] = *lowest;
    reading[cell_max_v] = *highest;
    reading[cell_min_index] = lowest - cells.begin() + 1;
    reading[cell_max_index] = highest - cells.begin() + 1;
  } else if (reading.cell_voltages_v.carried()) {
    for (const Quantity which : {cell_min_v, cell_max_v, cell_min_index, cell_max_index}) {
      reading[which] = reading[which].get();
    }
  }
  combine(reading, cell_delta_v, cell_max_v, cell_min_v, std::minus<>());
}

void derive_temperature_extremes(Reading& reading) {
  if (!reading.cell_temperatures_c.carried()) {
    return;
  }
  Series probes = reading.cell_temperatures_c.get().value_or(Series{});
  std::erase(probes, std::nullopt);
  reading[cell_temperature_min_c] = probes.empty() ? reading[cell_temperature_min_c].get() : std::ranges::min(probes);
  reading[cell_temperature_max_c] = probes.empty() ? reading[cell_temperature_max_c].get() : std::ranges::max(probes);
}

}  // namespace

std::optional<Flow> flow_of(const Reading& reading, Flow before) {
  if (!reading[current_a].known()) {
    return std::nullopt;
  }
  if (reading[flow].known()) {
    return static_cast<Flow>(static_cast<int>(*reading[flow]));
  }
  const double amperes = *reading[current_a];
  const Flow direction = amperes > 0 ? Flow::charging : Flow::discharging;
  return std::abs(amperes) >= (direction == before ? flow_ends_a : flow_begins_a) ? direction : Flow::idle;
}

void keep_fitted_items(Reading& reading) {
  // Last cells that read 0 V were taken for empty slots; the count shows that they are dead ones.
  keep_fitted(reading.cell_voltages_v, reading[cell_count], 0.0);
  keep_fitted(reading.cell_temperatures_c, reading[probe_count], std::nullopt);
}

void derive(Reading& reading) {
  keep_fitted_items(reading);
  drop_impossible_values(reading);
  derive_cell_extremes(reading);
  derive_temperature_extremes(reading);

  combine(reading, power_w, voltage_v, current_a, std::multiplies<>());
  // A pack that gives no remaining charge still gives its SOC and a capacity.
  if (reading[remaining_ah].carried()) {
    reading[stored_ah] = reading[remaining_ah];
  }
  for (const Quantity capacity : {full_ah, design_ah}) {
    combine(reading, stored_ah, soc_pct, capacity, [](double soc, double whole) { return soc * whole / 100; });
  }
  combine(reading, soc_pct, remaining_ah, full_ah, [](double remaining, double full) -> std::optional<double> {
    return full > 0 ? std::optional(std::min(100.0, 100 * remaining / full)) : std::nullopt;
  });
  if (!reading[nominal_voltage_v].known() && reading[voltage_v].carried()) {
    reading[nominal_voltage_v] = NominalVoltage().update(reading);
  }
  combine(reading, remaining_kwh, nominal_voltage_v, stored_ah,
          [](double volts, double ah) { return volts * ah / 1000; });
  const bool reads_zero_when_idle = reading[current_a].get() == 0.0 && reading[idle_current_a].known();
  combine(reading, metered_power_w, voltage_v, reads_zero_when_idle ? idle_current_a : current_a, std::multiplies<>());
}

}  // namespace bms2mqtt
