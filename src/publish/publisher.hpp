#pragma once

#include <deque>
#include <functional>
#include <string>

#include "publish/bus_publisher.hpp"
#include "publish/event_queue.hpp"

namespace bms2mqtt {

/// All that the bridge says on MQTT, apart from the results of commands.
class Publisher {
 public:
  /// `wake` asks for a `tick` soon.
  Publisher(PublishSettings settings, StoredState& state, MessageSink send, std::function<void()> wake);

  BusPublisher& add_bus(BusPublisher::Options options, const BusCounters& counters, Instant now);

  void on_connected();
  void on_disconnected();
  /// Home Assistant has started; it is told everything again after `delay`.
  void on_birth(Instant now, Duration delay);
  /// Returns when it must be called again.
  Instant tick(Instant now);
  void say_goodbye();

 private:
  void announce_everything();
  void announce_bridge_device();
  void clear_unwanted_topics();
  Instant announce_next(Instant now);

  StoredState& state_;
  PublishContext context_;
  EventQueue events_;
  std::deque<BusPublisher> buses_;
  bool connected_ = false;
  bool topics_changed_ = true;
  Instant announce_at_ = never;
  Instant next_announcement_{};
};

}  // namespace bms2mqtt
