#pragma once

#include <string>
#include <vector>

namespace bms2mqtt {

/// The serial adapters of this computer, by their stable names where they have them.
std::vector<std::string> list_adapters(const std::string& dev = "/dev");
/// The name in /dev/serial/by-id, or the Pi's serial0, for this device, or else `path`.
std::string stable_name_of(const std::string& path, const std::string& dev = "/dev");

}  // namespace bms2mqtt
