#pragma once

#include <string>

#include "support/host_and_port.hpp"

namespace bms2mqtt {

/// An empty text is not set.
struct BrokerSettings {
  HostAndPort address{"localhost", 1883};
  bool tls = false;
  std::string username{};
  std::string password{};
  std::string ca_file{};
  std::string cert_file{};
  std::string key_file{};
  /// False for `url: none`.
  bool is_wanted = true;

  /// Never holds the password.
  [[nodiscard]] std::string url() const { return is_wanted ? (tls ? "mqtts://" : "mqtt://") + address.text() : "none"; }

  bool operator==(const BrokerSettings&) const = default;
};

}  // namespace bms2mqtt
