#pragma once

#include <algorithm>

#include "bus/line/line_judge.hpp"
#include "port/activity.hpp"

namespace bms2mqtt {

/// What runs on a real bus. Its judge hears everything first, whatever the activity is doing.
class JudgedActivity : public Activity {
 public:
  void on_open(Instant now) final {
    judge_.on_open(now);
    opened(now);
  }
  void on_reconnect(Instant now) final {
    judge_.on_reconnect(now);
    reconnected(now);
  }
  void on_bytes(ByteView bytes, Instant now) final {
    judge_.on_bytes(bytes, now);
    received(bytes, now);
  }
  Step step(Instant now) final {
    const Instant judge_wakes_at = judge_.advance(now);
    Step next = next_step(now);
    next.wake_at = std::min(next.wake_at, judge_wakes_at);
    return next;
  }

 protected:
  explicit JudgedActivity(bool is_gateway) : judge_(is_gateway) {}

  virtual void opened(Instant now) = 0;
  virtual void reconnected(Instant /*now*/) {}
  virtual void received(ByteView bytes, Instant now) = 0;
  virtual Step next_step(Instant now) = 0;

  LineJudge& judge() { return judge_; }
  [[nodiscard]] const LineJudge& judge() const { return judge_; }

 private:
  LineJudge judge_;
};

}  // namespace bms2mqtt
