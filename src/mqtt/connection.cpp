#include "mqtt/connection.hpp"

#include <fmt/format.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <sys/socket.h>

#include "bms2mqtt/error.hpp"

namespace bms2mqtt {
namespace {

constexpr auto keep_alive = 10s;
constexpr auto connect_timeout = 4s;
constexpr int highest_descriptor_searched = 256;

/// Paho has no option for this, and without it a burst of messages stalls for 40 ms.
void turn_off_nagle(int broker_port) {
  for (int fd = 0; fd < highest_descriptor_searched; ++fd) {
    sockaddr_in6 peer{};  // The port is at the same place in an IPv4 address.
    socklen_t size = sizeof peer;
    if (getpeername(fd, reinterpret_cast<sockaddr*>(&peer), &size) == 0 && ntohs(peer.sin6_port) == broker_port) {
      const int on = 1;
      setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
    }
  }
}

}  // namespace

Connection::Connection(const MqttClient::Options& options, Callbacks callbacks)
    : options_(options),
      callbacks_(std::move(callbacks)),
      client_((options.broker.tls ? "ssl://" : "tcp://") + options.broker.address.text(), options.client_id) {
  client_.set_connection_lost_handler([this](const std::string& /*cause*/) { callbacks_.on_lost(); });
  client_.set_message_callback([this](const mqtt::const_message_ptr& message) {
    constexpr std::size_t longest_payload = 256;
    callbacks_.on_message(
        {message->get_topic(), message->get_payload().substr(0, longest_payload), message->is_retained()});
  });
}

mqtt::connect_options Connection::connect_options() const {
  const BrokerSettings& broker = options_.broker;
  mqtt::connect_options connect;
  connect.set_mqtt_version(
      MQTTVERSION_3_1_1);           // Or Paho falls back to 3.1, and each attempt takes three times as long.
  connect.set_clean_session(true);  // No command may queue up while the bridge is away.
  connect.set_keep_alive_interval(keep_alive);
  connect.set_connect_timeout(connect_timeout);
  connect.set_will(mqtt::will_options(options_.will.topic, options_.will.payload, 1, true));
  if (!broker.username.empty()) {
    connect.set_user_name(broker.username);
    connect.set_password(broker.password);
  }
  if (broker.tls) {
    mqtt::ssl_options tls;
    tls.set_enable_server_cert_auth(true);
    tls.set_verify(true);  // The host name, which Paho does not check by default.
    tls.set_trust_store(broker.ca_file);
    tls.set_key_store(broker.cert_file);
    tls.set_private_key(broker.key_file);
    connect.set_ssl(tls);
  }
  return connect;
}

std::string Connection::explain(int code) const {
  const BrokerSettings& broker = options_.broker;
  if (code == 4 || code == 5) {
    return fmt::format("{} refused the login; check mqtt.username and the password", broker.url());
  }
  if (code > 0) {
    return fmt::format("{} refused the connection with code {}; see the broker's log", broker.url(), code);
  }
  return fmt::format("cannot connect to {}; check that the broker is running, and its name and port{}", broker.url(),
                     broker.tls ? ", that its certificate is for this host name and signed by mqtt.ca_file, whether it "
                                  "wants a client certificate, and this computer's date"
                                : "");
}

void Connection::connect(const std::function<bool()>& is_stopping) {
  try {
    const mqtt::token_ptr token = client_.connect(connect_options());
    for (const Instant deadline = Clock::now() + 15 * connect_timeout; !token->wait_for(200ms);) {
      if (is_stopping() || Clock::now() > deadline) {
        throw JobError(explain(MQTTASYNC_FAILURE));
      }
    }
    turn_off_nagle(options_.broker.address.port);
    for (const std::string& topic : options_.subscriptions) {
      client_.subscribe(topic, 1);
    }
  } catch (const mqtt::exception& error) {
    throw JobError(explain(error.get_return_code()));
  }
}

void Connection::disconnect() {
  try {
    client_.disconnect(200)->wait_for(500ms);
  } catch (const mqtt::exception& error) {
    throw JobError(error.what());
  }
}

void Connection::publish(Message message) {
  const bool is_assured = message.kind == Message::Kind::assured;
  const auto outgoing =
      mqtt::make_message(std::move(message.topic), std::move(message.payload), is_assured ? 1 : 0, message.retain);
  try {
    in_flight_.push_back({is_assured ? client_.publish(outgoing, nullptr, *this) : client_.publish(outgoing),
                          std::move(message.on_delivered)});
  } catch (const mqtt::exception& error) {
    throw JobError(error.what());
  }
}

std::vector<std::function<void()>> Connection::collect_delivered(std::chrono::milliseconds patience) {
  std::vector<std::function<void()>> callbacks;
  try {
    if (patience > Duration::zero() && !in_flight_.empty()) {
      in_flight_.front().token->wait_for(patience);
    }
    for (auto message = in_flight_.begin(); message != in_flight_.end();) {
      if (!message->token->try_wait()) {
        ++message;
        continue;
      }
      if (message->on_delivered) {
        callbacks.push_back(std::move(message->on_delivered));
      }
      message = in_flight_.erase(message);
    }
  } catch (const mqtt::exception& error) {
    throw JobError(error.what());
  }
  return callbacks;
}

}  // namespace bms2mqtt
