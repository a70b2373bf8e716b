#include <fmt/format.h>

#include "bms2mqtt/error.hpp"
#include "config/values.hpp"
#include "support/file.hpp"
#include "support/ip_address.hpp"
#include "support/text.hpp"

namespace bms2mqtt::values {

void set_url(BrokerSettings& broker, std::string_view text) {
  // The URL is never repeated, in case it holds a password.
  if (text.find('@') != std::string_view::npos) {
    throw UsageError("the URL must not hold a login; use username and password_file");
  }
  text = trimmed(text);
  broker.is_wanted = lower_case(text) != "none";
  if (!broker.is_wanted) {
    return;
  }
  const std::size_t mark = text.find("://");
  const std::string scheme = mark == std::string_view::npos ? "mqtt" : lower_case(text.substr(0, mark));
  broker.tls = scheme == "mqtts" || scheme == "ssl";
  const auto address =
      HostAndPort::parse(text.substr(mark == std::string_view::npos ? 0 : mark + 3), broker.tls ? 8883 : 1883);
  if (!address || (!broker.tls && scheme != "mqtt" && scheme != "tcp")) {
    throw UsageError("write the broker as mqtt://HOST:PORT, mqtts://HOST:PORT for TLS, or none");
  }
  broker.address = *address;
}

std::string password_in(const std::filesystem::path& file) {
  try {
    std::string password = to_utf8(read_file(file, 4096));
    for (const char line_end : {'\n', '\r'}) {
      password.resize(password.size() - (password.ends_with(line_end) ? 1 : 0));
    }
    return password;
  } catch (const std::system_error& error) {
    throw UsageError(
        fmt::format("cannot read the password file: {}; check its path and its owner", error.code().message()));
  }
}

HostAndPort web_address(std::string_view text) {
  constexpr int usual_port = 8485;
  constexpr std::string_view scheme = "http://";
  const std::string written = lower_case(trimmed(text));
  const std::string bare = written.substr(written.starts_with(scheme) ? scheme.size() : 0);
  const auto address = HostAndPort::parse(parse_integer(bare) ? "127.0.0.1:" + bare : bare, usual_port);
  if (!address || (address->host != "localhost" && !plain_ip_address(address->host))) {
    throw UsageError(
        fmt::format("\"{0}\" will not do; write 127.0.0.1:{1} for this computer alone, 0.0.0.0:{1} for the whole "
                    "network, or another IP address of this computer and a port",
                    printable(text), usual_port));
  }
  return *address;
}

std::string web_password(std::string_view text) {
  if (text.empty()) {
    throw UsageError("the password is empty, which would let everybody in; give one, or leave this out");
  }
  return std::string(text);
}

std::string ip_address(std::string_view text) {
  const std::optional<std::string> address = plain_ip_address(std::string(trimmed(text)));
  if (!address) {
    throw UsageError(fmt::format("\"{}\" will not do; write an IP address, such as 127.0.0.1", printable(text)));
  }
  return *address;
}

std::string host_name(std::string_view text) {
  const auto address = HostAndPort::parse(lower_case(trimmed(text)), 80);
  if (!address) {
    throw UsageError(fmt::format("\"{}\" will not do; write a name such as battery.example.org", printable(text)));
  }
  return address->host;
}

}  // namespace bms2mqtt::values
