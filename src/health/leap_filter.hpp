#pragma once

#include <vector>

#include "health/sample.hpp"

namespace bms2mqtt {

/// Tells a cell that runs into its knee from one whose meter gives rubbish: that one leaps away from the others with
/// neither charge nor a change of current to explain it.
class LeapFilter {
 public:
  /// `moved` is the charge since the last reading, as a part of the capacity.
  bool believes(const HealthSample& sample, double median_v, double moved);
  /// The next reading is believed.
  void reset() { distances_v_.clear(); }

 private:
  /// From the median cell, in the last reading that was believed.
  std::vector<double> distances_v_;
  double current_a_ = 0;
};

}  // namespace bms2mqtt
