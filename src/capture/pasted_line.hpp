#pragma once

#include <string_view>
#include <vector>

#include "bms2mqtt/bytes.hpp"

/// Finds the traffic in one line of text, as people and other programs write it.
namespace bms2mqtt {

/// Frames that are text themselves: `~` and hex digits, or `:`, hex digits and `~`.
std::vector<std::string_view> text_frames_in(std::string_view line);

/// Bytes in hex, after any log prefix. A time of day is not data.
Bytes hex_bytes_in(std::string_view line);

}  // namespace bms2mqtt
