#pragma once

#include <map>
#include <optional>
#include <string>
#include <string_view>

#include "bms2mqtt/time.hpp"
#include "support/descriptor.hpp"

namespace bms2mqtt {

/// The notify protocol: one datagram to $NOTIFY_SOCKET. Outside systemd it does nothing.
class Systemd {
 public:
  Systemd();

  void notify(std::string_view message) const;
  void set_status(const std::string& status);
  /// How often the watchdog is to be fed, if there is one.
  [[nodiscard]] std::optional<Duration> feeding_interval() const { return feeding_interval_; }

 private:
  Descriptor socket_;
  std::string address_;
  std::string status_;
  std::optional<Duration> feeding_interval_;
};

/// Says when the watchdog may be fed: once every bus's loop has turned since the last time.
class Watchdog {
 public:
  explicit Watchdog(Duration interval) : interval_(interval) {}

  void watch(const std::string& bus) { has_turned_[bus] = false; }
  void forget(const std::string& bus) { has_turned_.erase(bus); }
  bool on_progress(const std::string& bus, Instant now);

 private:
  std::map<std::string, bool> has_turned_;
  Duration interval_;
  Instant next_feed_{};
};

}  // namespace bms2mqtt
