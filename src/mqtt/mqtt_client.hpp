#pragma once

#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "mqtt/broker_settings.hpp"
#include "support/message.hpp"

namespace bms2mqtt {

struct Received {
  std::string topic;
  std::string payload;
  /// Replayed from the broker's store, and so of unknown age.
  bool retained = false;
};

/// One broker connection, kept up for ever by a thread of its own, because any call to Paho can block.
class MqttClient {
 public:
  struct Options {
    BrokerSettings broker;
    std::string client_id;
    Message will;
    std::vector<std::string> subscriptions;
    /// Runs a job on the caller's thread. Every callback comes through it.
    std::function<void(std::function<void()>)> post;
    /// What was waiting is dropped with a connection, so everything is to be said again on each new one.
    std::function<void(bool connected)> on_connection;
    std::function<void(const Received&)> on_message;
  };

  explicit MqttClient(Options options);
  /// Gives what is waiting a second to leave.
  ~MqttClient();

  /// Never blocks.
  void publish(Message message);

 private:
  class Worker;
  std::unique_ptr<Worker> worker_;
};

}  // namespace bms2mqtt
