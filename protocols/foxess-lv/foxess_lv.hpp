#pragma once

#include "bms2mqtt/plugin.hpp"

namespace bms2mqtt::foxess_lv {

inline constexpr int operating_data = 0x99;

Plugin plugin();
std::unique_ptr<SimulatedPack> simulated_pack();

}  // namespace bms2mqtt::foxess_lv
