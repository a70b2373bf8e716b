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

Plugin plugin();
std::unique_ptr<SimulatedPack> simulated_pack();
void read_pic(ByteView bytes, Reading& reading);

}  // namespace bms2mqtt::seplos_v3
