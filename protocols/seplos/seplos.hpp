#pragma once

#include "bms2mqtt/plugin.hpp"
#include "framing/cursor.hpp"

namespace bms2mqtt::seplos {

inline constexpr int version = 0x20;
inline constexpr int boqiang_version = 0x26;

namespace command {
inline constexpr int values = 0x42;
inline constexpr int status = 0x44;
inline constexpr int settings = 0x47;
inline constexpr int history = 0x4B;
inline constexpr int read_clock = 0x4D;
inline constexpr int write_clock = 0x4E;
inline constexpr int protocol_version = 0x4F;
inline constexpr int identity = 0x51;
inline constexpr int summary = 0x5A;
inline constexpr int pack_serial = 0xA2;
inline constexpr int board_serial = 0xA4;
}  // namespace command

Plugin plugin();
std::unique_ptr<SimulatedPack> simulated_pack();

// Each says whether the counts that it met were possible; the caller checks that INFO was used up.
bool read_values(framing::Cursor& info, Reading& reading, bool boqiang);
bool read_status(framing::Cursor& info, Reading& reading, bool boqiang);
bool read_summary(framing::Cursor& info, Reading& reading);
bool read_record(framing::Cursor& info, History& history);
bool read_settings(framing::Cursor& info, Info& identity);
CalendarTime read_time(framing::Cursor& info);
Bytes time_bytes(const CalendarTime& time);

}  // namespace bms2mqtt::seplos
