#include "config/same_port.hpp"

#include <sys/stat.h>

#include <filesystem>

#include "support/ip_address.hpp"
#include "support/text.hpp"

namespace bms2mqtt {
namespace {

std::string host_identity(const std::string& written) {
  std::string host = plain_ip_address(written).value_or(lower_case(written));
  host.resize(host.size() - (host.ends_with('.') ? 1 : 0));
  return host == "127.0.0.1" || host == "::1" ? "localhost" : host;
}

/// Also follows a link to a device that is unplugged just now.
std::string device_identity(std::filesystem::path path) {
  if (struct stat status{}; stat(path.c_str(), &status) == 0 && S_ISCHR(status.st_mode)) {
    return "device " + std::to_string(status.st_rdev);
  }
  constexpr int most_links = 8;
  std::error_code error;
  for (int links = 0; links < most_links && std::filesystem::is_symlink(path, error); ++links) {
    path = path.parent_path() / std::filesystem::read_symlink(path, error);
  }
  const std::filesystem::path resolved = std::filesystem::weakly_canonical(path, error);
  return error ? path.lexically_normal() : resolved;
}

}  // namespace

bool is_same_port(const Port& one, const Port& other) {
  if (one.kind != other.kind) {
    return false;
  }
  if (one.is_gateway()) {
    return one.address.port == other.address.port &&
           host_identity(one.address.host) == host_identity(other.address.host);
  }
  return device_identity(one.text) == device_identity(other.text);
}

}  // namespace bms2mqtt
