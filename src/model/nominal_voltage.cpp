#include "bms2mqtt/nominal_voltage.hpp"

#include <algorithm>
#include <cmath>

namespace bms2mqtt {
namespace {

constexpr double lifepo4_v = 3.2;
constexpr double lithium_ion_v = 3.65;
constexpr double titanate_v = 2.3;
/// With cells further apart than this, the middle of the extremes is not their mean.
constexpr double narrow_spread_v = 0.08;

std::optional<double> typical_cell_v(const Reading& reading) {
  if (is_whole(reading.cell_voltages_v)) {
    Series cells = *reading.cell_voltages_v;
    const auto middle = cells.begin() + std::ssize(cells) / 2;
    std::nth_element(cells.begin(), middle, cells.end());
    return *middle;
  }
  const std::optional<double> lowest = reading[Quantity::cell_min_v].get();
  const std::optional<double> highest = reading[Quantity::cell_max_v].get();
  if (!lowest || !highest || *highest <= 0) {
    return std::nullopt;
  }
  return *lowest < *highest / 2 ? *highest : (*lowest + *highest) / 2;
}

/// Nothing where the chemistries overlap: a full LiFePO4 cell reads as an empty lithium-ion one does.
std::optional<double> chemistry_shown_by(const Reading& reading, double cell_v) {
  std::optional<double> soc = reading[Quantity::soc_pct].get();
  if (!soc && reading[Quantity::remaining_ah].known() && reading[Quantity::full_ah].get().value_or(0) > 0) {
    soc = 100 * *reading[Quantity::remaining_ah] / *reading[Quantity::full_ah];
  }
  const bool is_charging = reading[Quantity::current_a].get().value_or(1) > 0;
  if (cell_v >= 3.72 || (cell_v >= 3.5 && !is_charging && soc.value_or(100) <= 50)) {
    return lithium_ion_v;
  }
  if (soc.value_or(0) >= 45 && cell_v >= 3.1 && cell_v <= 3.4) {
    return lifepo4_v;
  }
  if (soc.value_or(0) >= 30 && cell_v >= 2 && cell_v <= 2.45) {
    return titanate_v;
  }
  return std::nullopt;
}

}  // namespace

std::optional<double> NominalVoltage::update(const Reading& reading) {
  const std::optional<double> voltage = reading[Quantity::voltage_v].get();
  first_voltage_v_ = first_voltage_v_ ? first_voltage_v_ : voltage;
  if (const std::optional<double> cell_v = typical_cell_v(reading)) {
    cell_v_ = chemistry_shown_by(reading, *cell_v).value_or(cell_v_);
    if (is_whole(reading.cell_voltages_v)) {
      cells_ =
          static_cast<double>(reading.cell_voltages_v->size()) + reading[Quantity::unlisted_cells].get().value_or(0);
    } else if (voltage &&
               (!cells_ || *reading[Quantity::cell_max_v] - *reading[Quantity::cell_min_v] < narrow_spread_v)) {
      cells_ = std::round(*voltage / *cell_v);
    }
  }
  return cells_ ? std::optional(*cells_ * cell_v_) : first_voltage_v_;
}

}  // namespace bms2mqtt
