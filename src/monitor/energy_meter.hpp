#pragma once

#include <algorithm>
#include <array>
#include <optional>

#include "bms2mqtt/time.hpp"

namespace bms2mqtt {

struct Energy {
  double charged_kwh = 0;
  double discharged_kwh = 0;

  bool operator==(const Energy&) const = default;
};

/// The usual time between readings: the median of the last three, so one outage does not count.
class Rhythm {
 public:
  void beat(Instant now) {
    if (last_) {
      intervals_ = {intervals_[1], intervals_[2], now - *last_};
    }
    last_ = now;
  }
  [[nodiscard]] Duration usual() const {
    const auto [low, high] = std::minmax(intervals_[0], intervals_[1]);
    return std::clamp(intervals_[2], low, high);
  }
  [[nodiscard]] Duration latest() const { return intervals_[2]; }

 private:
  std::optional<Instant> last_;
  std::array<Duration, 3> intervals_{};
};

/// Integrates power by trapezoids, split where it changes sign.
class EnergyMeter {
 public:
  /// Nothing is counted across an unknown power, or across more than `longest_step`.
  void add(Energy& total, std::optional<double> watts, Instant now, Duration longest_step);
  void interrupt() { watts_.reset(); }

 private:
  std::optional<double> watts_;
  Instant at_{};
};

}  // namespace bms2mqtt
