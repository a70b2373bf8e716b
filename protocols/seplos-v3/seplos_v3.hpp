#pragma once

#include "bms2mqtt/plugin.hpp"

namespace bms2mqtt::seplos_v3 {

/// Each block's first register or coil, which is also its command's id.
namespace block {
inline constexpr int pia = 0x1000;
inline constexpr int pib = 0x1100;
inline constexpr int pic = 0x1200;
inline constexpr int counts = 0x1300;
inline constexpr int rated_capacity = 0x1358;
inline constexpr int via = 0x1700;
}  // namespace block

inline constexpr int pic_coils = 0x90;
inline constexpr int cell_slots = 16;

Plugin plugin();
std::unique_ptr<SimulatedPack> simulated_pack();

/// Whatever part of the live blocks is there. The coils of PIC count as registers.
Reading read_blocks(const RegisterTable& table);
void read_pic(const RegisterTable& table, Reading& reading);

}  // namespace bms2mqtt::seplos_v3
