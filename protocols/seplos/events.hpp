#pragma once

#include <array>
#include <span>

#include "framing/seplos_events.hpp"

/// The event bytes of 44h, 5Ah and 4Bh.
namespace bms2mqtt::seplos {

inline constexpr auto fault_events = std::to_array<Bit>({
    {0, "voltage_sensor_fault", fault},
    {1, "temperature_sensor_fault", fault},
    {2, "current_sensor_fault", fault},
    {3, "button_fault", fault},
    {4, "cell_imbalance", fault},
    {5, "charge_fet_fault", fault},
    {6, "discharge_fet_fault", fault},
    {7, "current_limiter_fault", fault},
});
/// Bits 4 and 5 follow the firmware and the vendor's tool; the document has them the other way round.
inline constexpr auto other_temperature_events = std::to_array<Bit>({
    {0, "ambient_overtemperature"},
    {1, "ambient_overtemperature", protection},
    {2, "ambient_undertemperature"},
    {3, "ambient_undertemperature", protection},
    {4, "mosfet_overtemperature", protection},
    {5, "mosfet_overtemperature"},
    {6, "heating"},
    {7, "severe_fault", fault},
});
inline constexpr auto current_events = std::to_array<Bit>({
    {0, "charge_overcurrent"},
    {1, "charge_overcurrent", protection},
    {2, "discharge_overcurrent"},
    {3, "discharge_overcurrent", protection},
    {4, "surge_overcurrent", protection},
    {5, "short_circuit", protection},
    {6, "surge_lockout", protection},
    {7, "short_circuit_lockout", protection},
});
inline constexpr auto charge_events = std::to_array<Bit>({
    {0, "charger_overvoltage", protection},
    {1, "recharge_waiting"},
    {2, "low_soc"},
    {3, "low_soc", protection},
    {4, "cell_too_low_to_charge", protection},
    {5, "reverse_polarity", protection},
    {6, "output_connection_fault", fault},
});
inline constexpr auto activation_events = std::to_array<Bit>({{4, "automatic_activation"}, {5, "manual_activation"}});
inline constexpr auto system_events = std::to_array<Bit>({
    {0, "storage_fault", fault},
    {1, "clock_fault", fault},
    {2, "voltage_uncalibrated"},
    {3, "current_uncalibrated"},
    {4, "zero_uncalibrated"},
    {5, "clock_invalid"},
});

inline constexpr std::array<std::span<const Bit>, 6> first_six_events{
    fault_events, voltage_events, cell_temperature_events, other_temperature_events, current_events, charge_events};

}  // namespace bms2mqtt::seplos
