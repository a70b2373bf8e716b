#pragma once

#include <functional>
#include <map>
#include <string>
#include <vector>

#include "monitor/bus_monitor.hpp"
#include "publish/names.hpp"
#include "support/message.hpp"

namespace bms2mqtt {

/// What a bus's publisher needs from the one for the whole bridge.
struct PublishContext {
  PublishSettings settings;
  /// Drops the message while there is no broker.
  MessageSink send;
  std::function<void(Event)> add_event;
  /// Something has changed that takes a `tick`.
  std::function<void()> wake;
  std::function<void()> on_devices_changed;
};

/// Turns what a bus's monitor says into messages, at the publish interval.
class BusPublisher : public MonitorObserver {
 public:
  struct Options {
    BusMonitor::Options monitor;
    /// The names that the user gave to packs.
    std::map<int, std::string> titles{};
    /// Whether the user's settings let packs of a protocol be polled.
    std::function<bool(const Protocol&)> may_poll;
    bool allow_control = false;
    /// These hear every state and every event, whatever is published.
    std::function<void(const Device&, Instant)> on_state{};
    std::function<void(const Event&)> on_event{};
  };

  BusPublisher(const PublishContext& context, Options options, StoredBus& stored, const BusCounters& counters,
               Instant now);

  [[nodiscard]] const std::string& name() const { return options_.monitor.name; }
  BusMonitor& monitor() { return monitor_; }
  [[nodiscard]] std::vector<std::string> retained_topics() const;

  /// Sends availability and info now, and discovery and state soon: the broker or Home Assistant has started anew.
  void announce_again();
  /// Announces one device that is waiting for it, if there is one.
  bool announce_next(Instant now);
  /// Returns when it must be called again.
  Instant tick(Instant now);

  void send_all_offline() const;

  void on_devices_changed() override;
  void on_state(const Device& device, Instant now) override;
  void on_availability(const Device& device) override;
  void on_info(const Device& device) override;
  void on_event(Event event) override { context_.add_event(std::move(event)); }

 private:
  struct Published {
    DeviceNames names;
    /// Nothing until it has had a reading since the start.
    std::optional<Shape> shape{};
    bool must_announce = false;
    Instant next_state{};
    Instant repeat_at = never;
    /// The values whose change is published at once.
    Reading urgent{};
    /// The part of its info that discovery holds.
    std::array<std::optional<std::string>, 4> details{};
  };

  Published& published(int address);
  [[nodiscard]] DeviceNames names_of(int address) const;
  [[nodiscard]] Shape first_shape(int address) const;
  void send_diagnostics(Instant now);
  void send_state(const Device& device, Published& out, Instant now);

  const PublishContext& context_;
  Options options_;
  StoredBus& stored_;
  const BusCounters& counters_;
  BusMonitor monitor_;
  std::map<int, Published> published_;
  const Protocol* protocol_ = nullptr;
  std::optional<Instant> diagnostics_sent_at_;
};

}  // namespace bms2mqtt
