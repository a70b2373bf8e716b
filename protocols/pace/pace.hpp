#pragma once

#include "bms2mqtt/plugin.hpp"
#include "framing/cursor.hpp"

namespace bms2mqtt::pace {

inline constexpr int version = 0x25;
inline constexpr int master_address = 1;
/// 0 °C in tenths of a kelvin; the others have 2731.
inline constexpr int zero_celsius = 2730;

namespace command {
inline constexpr int values = 0x42;
inline constexpr int status = 0x44;
inline constexpr int firmware = 0xC1;
inline constexpr int serial = 0xC2;
}  // namespace command

Plugin plugin();
std::unique_ptr<SimulatedPack> simulated_pack();

// One pack's record, which ends in `tail` bytes whose number depends on the firmware.
bool read_values(framing::Cursor& info, Reading& reading, int tail);
bool read_status(framing::Cursor& info, Reading& reading, int tail);

}  // namespace bms2mqtt::pace
