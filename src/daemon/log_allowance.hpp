#pragma once

#include <string>
#include <utility>

#include "support/log.hpp"

namespace bms2mqtt {

/// So many lines in a period, for what others can cause at any rate.
class LogAllowance {
 public:
  LogAllowance(std::string subject, std::string when_spent, int lines, Duration period)
      : fault_(std::move(subject)), when_spent_(std::move(when_spent)), lines_(lines), period_(period) {}

  /// Whether one more line may be written.
  bool take(Instant now) {
    if (now >= renewed_at_) {
      renewed_at_ = now + period_;
      left_ = lines_;
    }
    if (left_ == 0) {
      fault_.occurred(when_spent_, now);
      return false;
    }
    --left_;
    return true;
  }

 private:
  log::Fault fault_;
  std::string when_spent_;
  int lines_;
  Duration period_;
  int left_ = 0;
  Instant renewed_at_{};
};

}  // namespace bms2mqtt
