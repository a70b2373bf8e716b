#include "port/port.hpp"

#include <fmt/format.h>

#include "bms2mqtt/error.hpp"
#include "support/text.hpp"

namespace bms2mqtt {

Port Port::parse(std::string_view text) {
  constexpr std::string_view scheme = "tcp://";
  text = trimmed(text);
  if (lower_case(text).starts_with(scheme)) {
    if (const auto address = HostAndPort::parse(text.substr(scheme.size()))) {
      return {Kind::gateway, std::string(text), *address};
    }
  } else if (!text.empty() && is_plain_text(text) && text.find("://") == std::string_view::npos &&
             (text.find('/') != std::string_view::npos || text.find(':') == std::string_view::npos)) {
    return {Kind::device, std::string(text)};
  }
  throw UsageError(
      fmt::format("\"{}\" is no port; give a device such as /dev/ttyUSB0, or tcp://HOST:PORT", printable(text)));
}

}  // namespace bms2mqtt
