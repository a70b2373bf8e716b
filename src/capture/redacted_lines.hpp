#pragma once

#include <deque>
#include <vector>

#include "bms2mqtt/bytes.hpp"
#include "bms2mqtt/time.hpp"

namespace bms2mqtt {

struct TrafficLine {
  bool is_sent = false;
  WallTime start;
  Bytes bytes;
};

/// Takes the secrets out of a line's traffic. A frame can span lines, and what shows a secret can come after it, so
/// anything but whole frames is held back until enough has followed or the line has fallen silent.
class RedactedLines {
 public:
  /// `now` is when its last byte came.
  void add(TrafficLine line, Instant now);
  /// The lines that can be shown by now, in their order. `never` takes all.
  std::vector<TrafficLine> take(Instant now);
  /// When to take again.
  [[nodiscard]] Instant due() const;

 private:
  [[nodiscard]] std::size_t count_ready(Instant now) const;

  /// The bytes of the held lines, as they came, after some of those that have been shown.
  Bytes window_;
  std::size_t held_from_ = 0;
  /// At most `secret_reach` bytes follow the first.
  std::deque<TrafficLine> held_;
  Instant last_received_{};
};

}  // namespace bms2mqtt
