#pragma once

#include <string>
#include <vector>

#include "support/host_and_port.hpp"

namespace bms2mqtt::web {

struct Settings {
  /// An IP address or `localhost`. No name is looked up, since a lookup cannot be cancelled.
  HostAndPort listen{};
  /// Empty for none.
  std::string password{};
  /// Further names under which the page may be asked for without a password.
  std::vector<std::string> host_names{};
  /// The IP address of a proxy that has a login of its own. It alone is served, under any name. Empty for none.
  std::string proxy{};

  bool operator==(const Settings&) const = default;
};

}  // namespace bms2mqtt::web
