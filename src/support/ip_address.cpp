#include "support/ip_address.hpp"

#include <arpa/inet.h>

#include <array>

namespace bms2mqtt {

std::optional<std::string> plain_ip_address(const std::string& host) {
  for (const int family : {AF_INET, AF_INET6}) {
    in6_addr address{};
    std::array<char, INET6_ADDRSTRLEN> text{};
    if (inet_pton(family, host.c_str(), &address) == 1 &&
        inet_ntop(family, &address, text.data(), text.size()) != nullptr) {
      return text.data();
    }
  }
  return std::nullopt;
}

}  // namespace bms2mqtt
