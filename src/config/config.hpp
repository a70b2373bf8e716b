#pragma once

#include <filesystem>
#include <string_view>
#include <vector>

#include "bus/bus_settings.hpp"
#include "mqtt/broker_settings.hpp"
#include "publish/names.hpp"

namespace bms2mqtt {

struct Config {
  BrokerSettings broker;
  PublishSettings publish;
  std::filesystem::path state_dir;
  Duration save_interval = 60s;
  std::vector<BusSettings> buses;
};

inline constexpr std::string_view default_config_path = "/etc/bms2mqtt/config.yaml";

/// Throws a `UsageError` that names the file, the line and the key.
Config load_config(const std::filesystem::path& path);
/// `saved` is the content of the file at `path`, in any of the encodings that people save.
Config parse_config(std::string_view saved, const std::filesystem::path& path);

}  // namespace bms2mqtt
