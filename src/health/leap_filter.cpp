#include "health/leap_filter.hpp"

#include <cmath>

namespace bms2mqtt {

bool LeapFilter::believes(const HealthSample& sample, double median_v, double moved) {
  constexpr double unexplained_v = 0.05;
  constexpr double worst_joint_ohm = 0.003;
  constexpr double steepest_knee_v = 40;  // For the whole capacity: 0.4 V in one percent.
  const std::vector<double>& cells = sample.cells_v;
  const double allowed_v =
      unexplained_v + worst_joint_ohm * std::abs(*sample.current_a - current_a_) + steepest_knee_v * std::abs(moved);
  for (std::size_t cell = 0; cell < distances_v_.size(); ++cell) {
    if (std::abs(cells[cell] - median_v) > distances_v_[cell] + allowed_v) {
      return false;
    }
  }
  distances_v_.resize(cells.size());
  for (std::size_t cell = 0; cell < cells.size(); ++cell) {
    distances_v_[cell] = std::abs(cells[cell] - median_v);
  }
  current_a_ = *sample.current_a;
  return true;
}

}  // namespace bms2mqtt
