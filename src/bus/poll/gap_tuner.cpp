#include "bus/poll/gap_tuner.hpp"

#include <algorithm>

namespace bms2mqtt {

Duration GapTuner::gap(Instant now) {
  if (gap_ > least_ && now - changed_at_ >= 1h) {
    gap_ = std::max(least_, gap_ * 3 / 4);
    changed_at_ = now;
  }
  return gap_;
}

void GapTuner::answered_after_short_gap(Asked asked) {
  bus_streak_ = 0;
  streaks_.erase(asked);
}

bool GapTuner::answered_only_after_silence(Asked asked, Instant now) {
  constexpr int convincing_streak = 3;
  if (std::max(++bus_streak_, ++streaks_[asked]) < convincing_streak || !can_grow()) {
    return false;
  }
  gap_ = std::min(longest_gap, 2 * gap_);
  changed_at_ = now;
  bus_streak_ = 0;
  streaks_.clear();
  return true;
}

}  // namespace bms2mqtt
