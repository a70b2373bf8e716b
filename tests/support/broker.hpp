#pragma once

#include <functional>
#include <memory>
#include <mutex>
#include <optional>
#include <string>
#include <vector>

#include "publish/json.hpp"
#include "support/descriptor.hpp"
#include "tests/support/process.hpp"

namespace bms2mqtt::test {

/// A port on loopback that is kept from other tests, and that a server can still listen on.
class ReservedPort {
 public:
  ReservedPort();

  [[nodiscard]] int number() const { return number_; }
  [[nodiscard]] bool is_listened_on() const;

 private:
  Descriptor socket_;
  int number_ = 0;
};

struct Heard {
  std::string topic;
  std::string payload;
  Instant at;
};

/// A private mosquitto, and a subscriber to all that it carries.
class Broker {
 public:
  Broker();
  ~Broker();

  /// With nothing retained. `more_config` may add listeners.
  void start(const std::string& more_config = "");
  void stop();
  void signal(int number) { process_->signal(number); }
  [[nodiscard]] int port() const { return port_.number(); }
  [[nodiscard]] std::string url() const { return "mqtt://127.0.0.1:" + std::to_string(port()); }

  void publish(const std::string& topic, const std::string& payload, bool retain = false);
  /// What a new subscriber gets; empty for nothing.
  [[nodiscard]] std::string retained(const std::string& topic) const;

  [[nodiscard]] std::vector<Heard> heard(const std::string& topic, Instant since = {}) const;
  /// Hands over all that has been heard, and forgets it.
  std::vector<Heard> take_all();
  /// The first message from `since` on that has the values in `wanted`.
  Json await_json(const std::string& topic, std::string_view wanted = "{}", Instant since = {}) const;
  void await_last(const std::string& topic, const std::string& payload) const;

 private:
  struct Subscriber;

  TempFolder folder_;
  ReservedPort port_;
  std::optional<Process> process_;
  mutable std::mutex mutex_;
  std::vector<Heard> heard_;
  std::unique_ptr<Subscriber> subscriber_;
};

}  // namespace bms2mqtt::test
