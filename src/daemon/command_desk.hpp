#pragma once

#include <functional>
#include <string>
#include <string_view>

#include "bus/session.hpp"
#include "mqtt/mqtt_client.hpp"
#include "support/log.hpp"

namespace bms2mqtt {

/// Takes commands from `<pack>/set/<control>`, and gives each live one a line in the log and a result.
class CommandDesk {
 public:
  /// `session_named` gives null for an unknown bus.
  CommandDesk(std::string base_topic, std::function<Session*(std::string_view bus)> session_named, MessageSink send)
      : base_topic_(std::move(base_topic)), session_named_(std::move(session_named)), send_(std::move(send)) {}

  [[nodiscard]] std::string subscription() const { return base_topic_ + "/+/+/set/+"; }
  void take(const Received& message, Instant now);

 private:
  void report(const std::string& pack, const std::string& control, const std::string& value,
              const ControlResult& result);

  std::string base_topic_;
  std::function<Session*(std::string_view)> session_named_;
  MessageSink send_;
  log::Fault retained_{"commands"};
  Instant minute_start_{};
  int refusals_in_minute_ = 0;
  log::Fault flood_{"commands"};
};

}  // namespace bms2mqtt
