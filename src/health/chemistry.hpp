#pragma once

#include <optional>

#include "health/report.hpp"

namespace bms2mqtt {

/// The voltages of a cell that the estimators go by.
struct CellVoltages {
  /// Where the median cell must be for a load step to count: the knees change too fast.
  double plateau_low_v;
  double plateau_high_v;
  /// The highest cell is full at the first whatever the current, and at the second once that has tailed off.
  double full_v;
  double full_at_tail_v;
  double empty_v;
  /// One cell at an end is believed only if the median cell is at least this near to it.
  double median_near_full_v;
  double median_near_empty_v;
};

const CellVoltages& voltages_of(Chemistry chemistry);

/// Watches for what only one chemistry can do.
class ChemistryWitness {
 public:
  /// `moved` is the charge since the last reading, as a part of the capacity.
  std::optional<Chemistry> add(double median_v, double moved);

 private:
  int readings_above_lfp_ = 0;
  double discharged_high_ = 0;
  double charged_low_ = 0;
};

}  // namespace bms2mqtt
