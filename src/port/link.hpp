#pragma once

#include <functional>
#include <memory>

#include "port/activity.hpp"
#include "port/event_loop.hpp"
#include "port/port.hpp"

namespace bms2mqtt {

enum class Direction : char { sent = '>', received = '<' };

struct LinkHooks {
  /// Sees every byte.
  std::function<void(Direction, ByteView)> tap{};
  /// Called after each turn of the link's loop, which a missing port does not stop.
  std::function<void(Instant)> on_progress{};
  /// The loop turns at least this often.
  std::optional<Duration> heartbeat{};
};

/// Runs an activity on a port, and opens the port again, for ever, whenever it fails.
class Link {
 public:
  /// Throws `JobError` only for a served port that cannot be made.
  Link(EventLoop& loop, Port port, Activity& activity, LinkHooks hooks = {});
  ~Link();

  /// Asks the activity for its next step now, because something else has changed it.
  void poke();

 private:
  class Driver;
  std::shared_ptr<Driver> driver_;
};

}  // namespace bms2mqtt
