#pragma once

#include "bms2mqtt/plugin.hpp"

namespace bms2mqtt::eg4_ll {

namespace reg {
inline constexpr int voltage = 0;
inline constexpr int first_cell = 2;
inline constexpr int current_limit = 22;
inline constexpr int soh = 23;
inline constexpr int soc = 24;
inline constexpr int cell_count = 36;
inline constexpr int last_live = 38;
inline constexpr int settings = 45;
inline constexpr int identity = 105;
}  // namespace reg

inline constexpr int cell_slots = 16;
/// On newer models this address has the bank's table in place of a pack's.
inline constexpr int master_address = 1;

Plugin plugin();
std::unique_ptr<SimulatedPack> simulated_pack();

Reading read_live(const RegisterTable& table);

}  // namespace bms2mqtt::eg4_ll
