#pragma once

#include <optional>
#include <string>
#include <string_view>

namespace bms2mqtt {

struct HostAndPort {
  /// An IPv6 address has no brackets here.
  std::string host;
  int port = 0;

  /// `HOST:PORT` or `[IPV6]:PORT`, with an optional final slash.
  static std::optional<HostAndPort> parse(std::string_view text, std::optional<int> default_port = std::nullopt);
  [[nodiscard]] std::string text() const;
  bool operator==(const HostAndPort&) const = default;
};

}  // namespace bms2mqtt
