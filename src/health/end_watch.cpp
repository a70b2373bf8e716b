#include "health/end_watch.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace bms2mqtt {
namespace {

constexpr double rung_v = 0.010;
/// As parts of the capacity: the way back that ends a visit, and the widest rung that is still on the knee.
constexpr double way_back = 0.02;
constexpr double widest_rung = 0.02;
/// With less than these the cells were found there, or jumped there.
constexpr std::size_t fewest_rungs = 5;
constexpr int fewest_climbs = 3;

}  // namespace

std::optional<EndVisit> EndWatch::add(const ChargeMark& mark, double current_a, std::span<const double> cells_v,
                                      double capacity_ah) {
  std::optional<EndVisit> visit;
  if (furthest_ && sign_ * (furthest_->ah - mark.ah) >= way_back * capacity_ah) {
    visit = leave(capacity_ah);
  }
  if (!furthest_ || sign_ * (mark.ah - furthest_->ah) > 0) {
    furthest_ = mark;
  }
  if (sign_ * current_a > 0) {
    climb(sign_ * mark.ah, cells_v);
  }
  return visit;
}

void EndWatch::climb(double count_ah, std::span<const double> cells_v) {
  const double height_v = sign_ > 0 ? std::ranges::max(cells_v) : -std::ranges::min(cells_v);
  const auto rung = static_cast<int>(std::floor(height_v / rung_v + 1e-6));
  if (rung <= top_rung_.value_or(rung)) {
    top_rung_ = top_rung_.value_or(rung);
    return;
  }
  for (; *top_rung_ < rung; ++*top_rung_) {
    if (rungs_ah_.size() == most_rungs) {
      rungs_ah_.erase(rungs_ah_.begin());
    }
    rungs_ah_.push_back(count_ah);
  }
  ++climbs_;
  heights_v_.resize(cells_v.size());
  std::ranges::transform(cells_v, heights_v_.begin(), [&](double volts) { return sign_ * volts; });
}

bool EndWatch::arrive() { return !std::exchange(has_arrived_, true); }

CellMargin EndWatch::margin_of(double height_v, double capacity_ah) const {
  double rungs_down = *top_rung_ - height_v / rung_v;
  for (std::size_t upper = rungs_ah_.size() - 1; rungs_down > 0; --upper) {
    const double so_far = rungs_ah_.back() - rungs_ah_[upper];
    if (upper == 0 || rungs_ah_[upper] - rungs_ah_[upper - 1] > widest_rung * capacity_ah) {
      return {std::max(0.0, so_far), true};
    }
    if (rungs_down <= 1) {
      return {std::max(0.0, so_far + rungs_down * (rungs_ah_[upper] - rungs_ah_[upper - 1]))};
    }
    rungs_down -= 1;
  }
  return {};
}

std::optional<EndVisit> EndWatch::leave(double capacity_ah) {
  std::optional<EndVisit> visit;
  if (has_arrived_ && furthest_) {
    visit = {*furthest_};
    if (rungs_ah_.size() >= fewest_rungs && climbs_ >= fewest_climbs) {
      visit->limiting_cell = static_cast<int>(std::ranges::max_element(heights_v_) - heights_v_.begin()) + 1;
      for (const double height_v : heights_v_) {
        visit->margins.push_back(margin_of(height_v, capacity_ah));
      }
    }
  }
  furthest_.reset();
  has_arrived_ = false;
  top_rung_.reset();
  rungs_ah_.clear();
  climbs_ = 0;
  return visit;
}

}  // namespace bms2mqtt
