#pragma once

#include <map>
#include <utility>

#include "bms2mqtt/time.hpp"

namespace bms2mqtt {

/// Lengthens the request gap for packs that need more. The evidence is a request that is missed soon after a reply
/// and answered after a long silence, which a dead pack never gives and noise rarely gives three times running.
class GapTuner {
 public:
  static constexpr Duration longest_gap = 1s;
  /// The silence before a request that tests whether the gap was to blame.
  static constexpr Duration long_silence = 1100ms;

  /// A pack's address and a command's id.
  using Asked = std::pair<int, int>;

  GapTuner(Duration gap, bool is_configured) : least_(gap), gap_(gap), is_configured_(is_configured) {}

  /// After an hour without trouble it is tried a little shorter, so that bad luck does not add up over the years.
  Duration gap(Instant now);
  [[nodiscard]] bool can_grow() const { return !is_configured_ && gap_ < longest_gap; }

  void answered_after_short_gap(Asked asked);
  /// Says whether the gap grew.
  bool answered_only_after_silence(Asked asked, Instant now);

 private:
  Duration least_;
  Duration gap_;
  bool is_configured_;
  Instant changed_at_{};
  int bus_streak_ = 0;
  std::map<Asked, int> streaks_;
};

}  // namespace bms2mqtt
