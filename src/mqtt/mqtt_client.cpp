#include "mqtt/mqtt_client.hpp"

#include <fmt/format.h>

#include <atomic>
#include <condition_variable>
#include <mutex>
#include <thread>
#include <utility>

#include "bms2mqtt/error.hpp"
#include "mqtt/connection.hpp"
#include "mqtt/outbox.hpp"
#include "support/log.hpp"

namespace bms2mqtt {
namespace {

constexpr Duration retry_pause = 1s;
constexpr Duration time_for_goodbye = 1s;
constexpr Duration short_lived = 10s;
constexpr int most_unhandled_messages = 5000;

}  // namespace

class MqttClient::Worker {
 public:
  explicit Worker(Options options) : options_(std::move(options)) {}

  ~Worker() {
    change([this] { stop_by_ = Clock::now() + time_for_goodbye; });
    thread_.join();
  }

  void publish(Message message) {
    change([&] {
      if (connected_) {
        outbox_.push(std::move(message));
      }
    });
  }

 private:
  template <class Change>
  void change(Change apply) {
    {
      const std::scoped_lock lock(mutex_);
      apply();
      has_news_ = true;
    }
    changed_.notify_one();
  }

  bool is_stopping() {
    const std::scoped_lock lock(mutex_);
    return stop_by_ != never;
  }

  void work() {
    while (!is_stopping()) {
      attempt();
      std::unique_lock lock(mutex_);
      changed_.wait_for(lock, retry_pause, [this] { return stop_by_ != never; });
    }
    connection_.reset();
  }

  /// One connection, from the first packet to the last.
  void attempt() {
    const Instant started = Clock::now();
    try {
      if (!connection_) {
        connection_.emplace(
            options_, Connection::Callbacks{[this] { change([this] { lost_ = true; }); }, [this] { change([] {}); },
                                            [this](Received message) { hand_over(std::move(message)); }});
      }
      change([this] { lost_ = false; });
      connection_->connect([this] { return is_stopping(); });
    } catch (const std::exception& error) {
      short_connections_ = 0;
      if (!is_stopping()) {
        outage_.occurred(error.what(), Clock::now());
      }
      if (Clock::now() - started > 1min) {
        connection_.reset();
      }
      return;
    }
    set_connected(true);
    const bool ended_cleanly = serve();
    set_connected(false);
    if (!ended_cleanly) {
      report_loss(Clock::now() - started);
    }
  }

  void set_connected(bool connected) {
    change([&] {
      connected_ = connected;
      outbox_ = {};
    });
    options_.post([this, connected] { options_.on_connection(connected); });
    const std::string message = fmt::format("connected to {}", options_.broker.url());
    if (connected && !outage_.ended(message) && !has_connected_) {
      log::info("broker", message);
    }
    has_connected_ = true;
  }

  /// Sends until the connection is lost, or until it is time to stop.
  bool serve() {
    try {
      for (;;) {
        std::ranges::for_each(connection_->collect_delivered(connection_->has_room() ? 0ms : 100ms), options_.post);
        std::unique_lock lock(mutex_);
        if (lost_ || Clock::now() >= stop_by_) {
          break;  // With no clean disconnect, the broker sends the last will.
        }
        if (!outbox_.empty() && connection_->has_room()) {
          Message message = outbox_.pop();
          lock.unlock();
          connection_->publish(std::move(message));
        } else if (stop_by_ != never && outbox_.empty()) {
          lock.unlock();
          connection_->collect_delivered(100ms);
          if (!connection_->has_unfinished()) {
            connection_->disconnect();
            return true;
          }
        } else if (connection_->has_room()) {
          changed_.wait(lock, [this] { return std::exchange(has_news_, false); });
        }
      }
    } catch (const JobError& error) {
      log::debug("broker", error.what());
      connection_.reset();
    }
    // A new client leaks a little, so there is one only when the old one holds messages that would arrive stale.
    if (connection_ && connection_->has_unfinished()) {
      connection_.reset();
    }
    return is_stopping();
  }

  void report_loss(Duration lasted) {
    short_connections_ = lasted < short_lived ? short_connections_ + 1 : 0;
    if (short_connections_ >= 2) {
      rival_.occurred(
          fmt::format("the broker keeps accepting and then dropping the client id {}; probably another bridge "
                      "has the same base_topic, so give each its own",
                      options_.client_id),
          Clock::now());
    } else {
      outage_.occurred(fmt::format("lost the connection to {}; trying again", options_.broker.url()), Clock::now());
    }
  }

  void hand_over(Received message) {
    if (unhandled_ < most_unhandled_messages) {
      ++unhandled_;
      options_.post([this, message = std::move(message)] {
        --unhandled_;
        options_.on_message(message);
      });
    }
  }

  const Options options_;
  std::atomic<int> unhandled_ = 0;

  std::mutex mutex_;
  std::condition_variable changed_;
  Outbox outbox_;
  bool connected_ = false;
  bool lost_ = false;
  bool has_news_ = false;
  Instant stop_by_ = never;

  // The worker thread's own.
  std::optional<Connection> connection_;
  log::Fault outage_{"broker"};
  log::Fault rival_{"broker"};
  int short_connections_ = 0;
  bool has_connected_ = false;
  std::thread thread_{[this] { work(); }};
};

MqttClient::MqttClient(Options options) : worker_(std::make_unique<Worker>(std::move(options))) {}
MqttClient::~MqttClient() = default;
void MqttClient::publish(Message message) { worker_->publish(std::move(message)); }

}  // namespace bms2mqtt
