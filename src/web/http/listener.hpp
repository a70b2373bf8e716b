#pragma once

#include <functional>
#include <memory>

#include "bms2mqtt/time.hpp"
#include "support/host_and_port.hpp"
#include "web/http/messages.hpp"

namespace bms2mqtt::web {

struct HttpLimits {
  /// One more takes the place of the one that has waited longest.
  std::size_t connections = 32;
  /// For a whole request to arrive, idle time included.
  Duration request_time = 10s;
  /// For the client to take a whole answer.
  Duration answer_time = 30s;
  /// Between two answers, over all clients.
  Duration pace = 5ms;
  /// Of older answers that clients have not yet taken. Beyond it the slowest are dropped.
  std::size_t held_bytes = 1U << 20U;
  /// For a port that cannot be had.
  Duration retry = 2s;
  /// The only IP address that may connect. Empty for any.
  std::string only_client{};
};

/// Speaks HTTP on a thread of its own, within its limits. It keeps trying for a port that it cannot have.
class HttpListener {
 public:
  /// Called on that thread.
  using Handler = std::function<HttpAnswer(const HttpRequest&)>;

  HttpListener(const HostAndPort& where, Handler handler, const HttpLimits& limits = {});
  ~HttpListener();

 private:
  class Parts;
  std::unique_ptr<Parts> parts_;
};

}  // namespace bms2mqtt::web
