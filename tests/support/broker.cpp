#include "tests/support/broker.hpp"

#include <arpa/inet.h>
#include <fmt/format.h>
#include <mqtt/async_client.h>
#include <sys/socket.h>

#include "support/file.hpp"
#include "tests/support/frames.hpp"

namespace bms2mqtt::test {

ReservedPort::ReservedPort() : socket_(socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0)) {
  sockaddr_in address{.sin_family = AF_INET, .sin_port = 0, .sin_addr = {htonl(INADDR_LOOPBACK)}, .sin_zero = {}};
  socklen_t size = sizeof address;
  const int on = 1;
  if (bind(socket_.get(), reinterpret_cast<sockaddr*>(&address), size) != 0 ||
      setsockopt(socket_.get(), SOL_SOCKET, SO_REUSEADDR, &on, sizeof on) != 0 ||
      getsockname(socket_.get(), reinterpret_cast<sockaddr*>(&address), &size) != 0) {
    throw std::system_error(errno, std::generic_category());
  }
  number_ = ntohs(address.sin_port);
}

bool ReservedPort::is_listened_on() const {
  const std::string entry = fmt::format("0100007F:{:04X} 00000000:0000 0A", number_);
  return read_file("/proc/net/tcp", 1U << 26U).find(entry) != std::string::npos;
}

struct Broker::Subscriber {
  explicit Subscriber(int port) : client(fmt::format("tcp://127.0.0.1:{}", port), "test") {}

  mqtt::async_client client;
};

Broker::Broker() = default;
Broker::~Broker() { stop(); }

void Broker::start(const std::string& more_config) {
  const std::string config = fmt::format(
      "per_listener_settings true\nuser root\nset_tcp_nodelay true\nlistener {} 127.0.0.1\nallow_anonymous true\n{}",
      port(), more_config);
  process_.emplace(std::vector<std::string>{"/usr/sbin/mosquitto", "-c", folder_.write("mosquitto.conf", config)});
  wait_until("mosquitto", [this] { return port_.is_listened_on(); });
  subscriber_ = std::make_unique<Subscriber>(port());
  subscriber_->client.set_message_callback([this](const mqtt::const_message_ptr& message) {
    const Instant now = Clock::now();
    const std::scoped_lock lock(mutex_);
    heard_.push_back({message->get_topic(), message->get_payload(), now});
  });
  subscriber_->client.connect()->wait_for(30s);
  subscriber_->client.subscribe("#", 0)->wait_for(30s);
}

void Broker::stop() {
  process_.reset();
  if (subscriber_) {
    wait_until("the subscriber to notice", [this] { return !subscriber_->client.is_connected(); });
  }
  subscriber_.reset();
}

void Broker::publish(const std::string& topic, const std::string& payload, bool retain) {
  subscriber_->client.publish(topic, payload.data(), payload.size(), 1, retain)->wait_for(30s);
}

std::string Broker::retained(const std::string& topic) const {
  return run_to_end({"mosquitto_sub", "-h", "127.0.0.1", "-p", std::to_string(port()), "-t", topic, "-N", "-C", "1",
                     "-W", "1", "--retained-only"})
      .output;
}

std::vector<Heard> Broker::heard(const std::string& topic, Instant since) const {
  const std::scoped_lock lock(mutex_);
  std::vector<Heard> found;
  std::ranges::copy_if(heard_, std::back_inserter(found),
                       [&](const Heard& message) { return message.topic == topic && message.at > since; });
  return found;
}

std::vector<Heard> Broker::take_all() {
  const std::scoped_lock lock(mutex_);
  return std::exchange(heard_, {});
}

Json Broker::await_json(const std::string& topic, std::string_view wanted, Instant since) const {
  Json found;
  wait_until(fmt::format("{} with {}", topic, wanted), [&] {
    return std::ranges::any_of(heard(topic, since), [&](const Heard& message) {
      since = message.at;
      found = Json::parse(message.payload);
      return differences(found, wanted).empty();
    });
  });
  return found;
}

void Broker::await_last(const std::string& topic, const std::string& payload) const {
  wait_until(fmt::format("{} to be \"{}\"", topic, payload), [&] {
    const std::vector<Heard> messages = heard(topic);
    return !messages.empty() && messages.back().payload == payload;
  });
}

}  // namespace bms2mqtt::test
