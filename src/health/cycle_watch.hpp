#pragma once

#include <optional>
#include <vector>

#include "health/chemistry.hpp"
#include "health/end_watch.hpp"
#include "health/leap_filter.hpp"
#include "health/resistance.hpp"

namespace bms2mqtt {

/// Counts charge, and notes what a pack shows at full and at empty: the limiting cells, the capacity, the balance.
class CycleWatch {
 public:
  /// The sample has its current and all cells, as many as those since the last `interrupt`. Both return whether the
  /// record has changed.
  bool add(HealthRecord& record, const HealthSample& sample, double median_v,
           const std::optional<Resistances>& resistances);
  /// Ends the visits and the count.
  bool interrupt(HealthRecord& record);

 private:
  /// A condition that must hold for some time.
  class Spell {
   public:
    bool has_lasted(bool holds, Instant now, Duration needed);

   private:
    std::optional<Instant> since_;
  };
  struct Side {
    EndWatch watch;
    /// Of its last visit in this count.
    std::optional<ChargeMark> anchor{};
  };

  bool note_arrivals(HealthRecord& record, const HealthSample& sample, double median_v, bool knows_resistance);
  bool take(HealthRecord& record, Side& side, std::optional<EndVisit> visit);
  [[nodiscard]] double scale_ah() const { return nominal_ah_.value_or(usual_capacity_ah); }

  std::optional<double> nominal_ah_;
  std::optional<Instant> counted_to_;
  Instant believed_at_{};
  double count_ah_ = 0;
  double current_a_ = 0;
  LeapFilter filter_;
  /// Without the drop across each cell's resistance.
  std::vector<double> resting_v_;
  Side top_{EndWatch(EndWatch::End::full)};
  Side bottom_{EndWatch(EndWatch::End::empty)};
  Spell high_;
  Spell tailing_;
  Spell low_;
};

}  // namespace bms2mqtt
