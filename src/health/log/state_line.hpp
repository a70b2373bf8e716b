#pragma once

#include <string_view>

#include "health/log/log_row.hpp"

namespace bms2mqtt {

/// Reads a pack's state message, bare or after its topic as `mosquitto_sub -v` prints it.
LineKind read_state_line(std::string_view line, LogRow& row);

}  // namespace bms2mqtt
