#pragma once

#include <array>

#include "framing/values.hpp"

/// The status bytes that SEPLoS V2 and V3 have in common.
namespace bms2mqtt::seplos {

using framing::Bit;
using enum Level;

inline constexpr auto voltage_events = std::to_array<Bit>({
    {0, "cell_overvoltage"},
    {1, "cell_overvoltage", protection},
    {2, "cell_undervoltage"},
    {3, "cell_undervoltage", protection},
    {4, "pack_overvoltage"},
    {5, "pack_overvoltage", protection},
    {6, "pack_undervoltage"},
    {7, "pack_undervoltage", protection},
});
inline constexpr auto cell_temperature_events = std::to_array<Bit>({
    {0, "charge_overtemperature"},
    {1, "charge_overtemperature", protection},
    {2, "charge_undertemperature"},
    {3, "charge_undertemperature", protection},
    {4, "discharge_overtemperature"},
    {5, "discharge_overtemperature", protection},
    {6, "discharge_undertemperature"},
    {7, "discharge_undertemperature", protection},
});
inline constexpr auto state_bits =
    std::to_array<Bit>({{0, "discharging"}, {1, "charging"}, {4, "standby"}, {5, "switched_off"}});

inline void take_switches(Reading& reading, std::uint32_t switches) {
  reading[Switch::discharge_fet] = bit(switches, 0);
  reading[Switch::charge_fet] = bit(switches, 1);
  framing::raise_bits(reading, switches, std::to_array<Bit>({{2, "current_limiter"}, {3, "heating"}}));
}

}  // namespace bms2mqtt::seplos
