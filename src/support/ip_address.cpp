#include "support/ip_address.hpp"

#include <arpa/inet.h>

#include <array>
#include <string_view>

namespace bms2mqtt {

std::optional<std::string> plain_ip_address(const std::string& host) {
  for (const int family : {AF_INET, AF_INET6}) {
    in6_addr address{};
    std::array<char, INET6_ADDRSTRLEN> text{};
    if (inet_pton(family, host.c_str(), &address) == 1 &&
        inet_ntop(family, &address, text.data(), text.size()) != nullptr) {
      constexpr std::string_view mapped = "::ffff:";
      const std::string_view plain = text.data();
      return std::string(
          plain.substr(plain.starts_with(mapped) && plain.find('.') != std::string_view::npos ? mapped.size() : 0));
    }
  }
  return std::nullopt;
}

}  // namespace bms2mqtt
