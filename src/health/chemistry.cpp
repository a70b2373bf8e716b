#include "health/chemistry.hpp"

#include <algorithm>

namespace bms2mqtt {

const CellVoltages& voltages_of(Chemistry chemistry) {
  static constexpr CellVoltages lfp{3.10, 3.42, 3.55, 3.45, 3.00, 3.33, 3.28};
  static constexpr CellVoltages nmc{3.50, 4.10, 4.15, 4.10, 3.30, 3.95, 3.65};
  return chemistry == Chemistry::lfp ? lfp : nmc;
}

std::optional<Chemistry> ChemistryWitness::add(double median_v, double moved) {
  constexpr int enough_readings = 3;
  // No BMS lets most cells of a LiFePO4 pack get this high, and they leave 3.5 V with the first percent of discharge.
  readings_above_lfp_ = median_v > 3.75 ? std::min(readings_above_lfp_ + 1, enough_readings) : 0;
  discharged_high_ = median_v > 3.50 ? std::max(0.0, discharged_high_ - moved) : 0;
  // NMC holds about a tenth of its charge below this.
  charged_low_ = median_v < 3.42 ? std::max(0.0, charged_low_ + moved) : 0;
  if (readings_above_lfp_ == enough_readings || discharged_high_ > 0.05) {
    return Chemistry::nmc;
  }
  return charged_low_ > 0.4 ? std::optional(Chemistry::lfp) : std::nullopt;
}

}  // namespace bms2mqtt
