#include "port/adapters.hpp"

#include <algorithm>
#include <array>
#include <filesystem>

namespace bms2mqtt {
namespace {

namespace fs = std::filesystem;

std::vector<std::string> entries_of(const fs::path& folder) {
  std::vector<std::string> paths;
  std::error_code ignored;
  for (const fs::directory_entry& entry : fs::directory_iterator(folder, ignored)) {
    paths.push_back(entry.path());
  }
  std::ranges::sort(paths);
  return paths;
}

}  // namespace

std::string stable_name_of(const std::string& path, const std::string& dev) {
  std::error_code error;
  const fs::path device = fs::canonical(path, error);
  std::vector<std::string> links = entries_of(fs::path(dev) / "serial/by-id");
  links.push_back(fs::path(dev) / "serial0");
  for (const std::string& link : links) {
    std::error_code ignored;
    if (!error && fs::canonical(link, ignored) == device) {
      return link;
    }
  }
  return path;
}

std::vector<std::string> list_adapters(const std::string& dev) {
  std::vector<std::string> adapters;
  for (const std::string& path : entries_of(dev)) {
    const std::string name = fs::path(path).filename();
    // The UART on a Pi's pins is serial0, which may be a ttyS; its serial1 belongs to Bluetooth.
    std::error_code ignored;
    const std::string stable = stable_name_of(path, dev);
    if (fs::canonical(fs::path(dev) / "serial1", ignored) == path || std::ranges::count(adapters, stable) > 0) {
      continue;
    }
    if (std::ranges::any_of(std::to_array<const char*>({"ttyUSB", "ttyACM", "ttyAMA", "ttySC", "ttyCH", "serial0"}),
                            [&](const char* prefix) { return name.starts_with(prefix); })) {
      adapters.push_back(stable);
    }
  }
  return adapters;
}

}  // namespace bms2mqtt
