#pragma once

#include <optional>
#include <string>

#include "port/port.hpp"

namespace bms2mqtt {

/// Whether two names lead to one device or gateway, as far as that shows without opening one or looking a name up.
bool is_same_port(const Port& one, const Port& other);

/// The one spelling of an IPv4 or IPv6 address; nothing for a name.
std::optional<std::string> plain_ip_address(const std::string& host);

}  // namespace bms2mqtt
