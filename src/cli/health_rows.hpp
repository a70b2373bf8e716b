#pragma once

#include <string>

#include "health/report.hpp"

namespace bms2mqtt::cli {

/// In UTC.
std::string minute_of(WallTime time);

/// An indented line for each figure that is known, and for each that is awaited.
std::string health_rows(const HealthReport& report);

}  // namespace bms2mqtt::cli
