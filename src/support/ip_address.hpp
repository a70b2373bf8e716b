#pragma once

#include <optional>
#include <string>

namespace bms2mqtt {

/// The usual spelling of an IPv4 address, or of an IPv6 address without brackets. Nothing for a name.
/// An IPv4 address in IPv6 form is the IPv4 address.
std::optional<std::string> plain_ip_address(const std::string& host);

}  // namespace bms2mqtt
