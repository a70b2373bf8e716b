#pragma once

#include <functional>
#include <memory>
#include <optional>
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
    /// It has no terms when the connection is lost, and comes again when they change.
    std::function<void(std::optional<BrokerTerms>)> on_connection;
    std::function<void(const Received&)> on_message;
  };

  explicit MqttClient(Options options);
  /// Gives what is waiting a second to leave.
  ~MqttClient();

  /// Never blocks.
  void publish(Message message);
  /// Subscribes once more, which makes the broker send what it has retained there. `on_done` comes with its consent,
  /// or never. A request that is still waiting is replaced.
  void subscribe_again(std::string topic, std::function<void()> on_done);

 private:
  class Worker;
  std::unique_ptr<Worker> worker_;
};

}  // namespace bms2mqtt
