#pragma once

#include "bms2mqtt/plugin.hpp"

namespace bms2mqtt::foxess_hv {

inline constexpr int all_modules = 0xFF;
inline constexpr int address_register = 0x23;
inline constexpr int serial_register = 0xE0;

Plugin plugin();
std::unique_ptr<SimulatedPack> simulated_pack();
std::vector<Bytes> simulated_broadcasts(const std::vector<Battery>& packs);

}  // namespace bms2mqtt::foxess_hv
