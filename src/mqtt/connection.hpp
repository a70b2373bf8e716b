#pragma once

#include <mqtt/async_client.h>

#include <deque>
#include <functional>

#include "bms2mqtt/time.hpp"
#include "mqtt/mqtt_client.hpp"

namespace bms2mqtt {

/// A Paho client and its traps. Only the worker thread calls it; it throws `JobError` with the likely cause.
class Connection : private mqtt::iaction_listener {
 public:
  struct Callbacks {
    /// All are called on Paho's threads.
    std::function<void()> on_lost;
    std::function<void()> on_acknowledged;
    std::function<void(Received)> on_message;
  };

  Connection(const MqttClient::Options& options, Callbacks callbacks);

  /// Gives up early if `is_stopping` says so.
  void connect(const std::function<bool()>& is_stopping);
  void disconnect();

  /// Paho would send what it still holds after the next connect, however old, so it is given only a few at a time.
  [[nodiscard]] bool has_room() const { return in_flight_.size() < 8; }
  [[nodiscard]] bool has_unfinished() const { return !in_flight_.empty(); }
  void publish(Message message);
  /// Returns the callbacks of the messages that have been delivered, waiting up to `patience` for the oldest.
  std::vector<std::function<void()>> collect_delivered(std::chrono::milliseconds patience);

 private:
  struct InFlight {
    mqtt::delivery_token_ptr token;
    std::function<void()> on_delivered;
  };

  void on_success(const mqtt::token& /*token*/) override { callbacks_.on_acknowledged(); }
  void on_failure(const mqtt::token& /*token*/) override { callbacks_.on_acknowledged(); }
  [[nodiscard]] mqtt::connect_options connect_options() const;
  [[nodiscard]] std::string explain(int code) const;

  const MqttClient::Options& options_;
  Callbacks callbacks_;
  mqtt::async_client client_;
  std::deque<InFlight> in_flight_;
};

}  // namespace bms2mqtt
