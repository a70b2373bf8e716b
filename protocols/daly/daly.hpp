#pragma once

#include <memory>

#include "bms2mqtt/abilities.hpp"
#include "bms2mqtt/plugin.hpp"

namespace bms2mqtt::daly {

Plugin plugin();

inline constexpr int zero_current = 30000;
inline constexpr int zero_degrees = 40;

/// How many bytes of each frame of a long reply count, after its number; 0 for a reply of one frame.
std::size_t bytes_per_frame(int code);
/// Reads the data of `report.command`, joined if it came in several frames. False if it is impossible.
bool read_data(ByteView data, Report& report);

/// Cuts the lists to the board's counts, and takes the current's sign from the state.
void reconcile_round(Reading& reading);
std::unique_ptr<PackMemory> new_sign_memory();

std::unique_ptr<SimulatedPack> simulated_pack();

}  // namespace bms2mqtt::daly
