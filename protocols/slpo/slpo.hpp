#pragma once

#include "bms2mqtt/plugin.hpp"
#include "framing/cursor.hpp"

namespace bms2mqtt::slpo {

namespace first_register {
inline constexpr int live = 0;
inline constexpr int log = 1000;
inline constexpr int device = 5000;
inline constexpr int address = 5012;
inline constexpr int clock = 9000;
}  // namespace first_register

inline constexpr int live_registers = 37;
inline constexpr int log_slots = 100;
inline constexpr int registers_per_record = 5;

Plugin plugin();
std::unique_ptr<SimulatedPack> simulated_pack();

/// Whatever part of the real-time table is there.
Reading read_live(const RegisterTable& registers);
void read_device(const RegisterTable& registers, Report& report);
/// `data` holds the registers from `start` on.
void read_log(int start, framing::Cursor data, History& history);
CalendarTime read_time(framing::Cursor& data);
Bytes time_bytes(const CalendarTime& time);

}  // namespace bms2mqtt::slpo
