#pragma once

#include <filesystem>
#include <optional>

#include "config/config.hpp"

namespace bms2mqtt {

struct CaptureRequest {
  std::filesystem::path file;
  std::size_t size_cap;
};

/// The daemon. It returns on SIGTERM or SIGINT, and throws `UsageError` only at its start.
void run_bridge(const Config& config, const std::optional<CaptureRequest>& capture);

}  // namespace bms2mqtt
