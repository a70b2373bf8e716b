#include "support/host_and_port.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cctype>

#include "support/text.hpp"

namespace bms2mqtt {

std::optional<HostAndPort> HostAndPort::parse(std::string_view text, std::optional<int> default_port) {
  text.remove_suffix(text.ends_with('/') ? 1 : 0);
  std::optional<int> port = default_port;
  if (const std::size_t colon = text.rfind(':'); colon != std::string_view::npos && !text.ends_with(']')) {
    port = parse_integer(text.substr(colon + 1));
    text = text.substr(0, colon);
  }
  const bool bracketed = text.size() > 2 && text.starts_with('[') && text.ends_with(']');
  const std::string_view host = bracketed ? text.substr(1, text.size() - 2) : text;
  const std::string_view marks = bracketed ? ".:%" : ".-_";
  const bool well_formed = std::ranges::all_of(host, [&](char letter) {
    return std::isalnum(static_cast<unsigned char>(letter)) != 0 || marks.find(letter) != std::string_view::npos;
  });
  if (host.empty() || !well_formed || !port || *port < 1 || *port > 65535) {
    return std::nullopt;
  }
  return HostAndPort{std::string(host), *port};
}

std::string HostAndPort::text() const {
  return host.find(':') == std::string::npos ? fmt::format("{}:{}", host, port) : fmt::format("[{}]:{}", host, port);
}

}  // namespace bms2mqtt
