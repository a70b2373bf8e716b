#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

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
  Watchdog(std::size_t buses, Duration interval) : has_turned_(buses), interval_(interval) {}

  bool on_progress(std::size_t bus, Instant now);

 private:
  std::vector<bool> has_turned_;
  Duration interval_;
  Instant next_feed_{};
};

}  // namespace bms2mqtt
