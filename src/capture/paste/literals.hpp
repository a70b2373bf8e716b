#pragma once

#include <optional>
#include <string>
#include <string_view>

namespace bms2mqtt::paste {

/// The bytes that the line's quoted strings spell, as Python, ESPHome, JSON and strace write them. Nothing if no string
/// is traffic itself, as opposed to a message or a list of bytes in hex. `mid_frame` says that a text frame has begun.
std::optional<std::string> literal_bytes_in(std::string_view line, bool mid_frame);

}  // namespace bms2mqtt::paste
