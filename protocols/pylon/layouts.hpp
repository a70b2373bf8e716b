#pragma once

#include "bms2mqtt/protocol.hpp"
#include "framing/cursor.hpp"
#include "framing/ydt1363.hpp"

namespace bms2mqtt::pylon {

/// 42h or 44h, for the pack at `address` or for a stack that starts there.
Decoded decode_packs(int command, const ydt1363::Frame& reply, int address, bool stack);

void settle_capacity_unit(Reading& reading, const Target& target);
void settle_current_unit(Reading& reading, const Target& target);

void read_limits(framing::Cursor& info, Reading& reading);
void read_firmware(framing::Cursor& info, Info& identity);
void read_thresholds(framing::Cursor& info, Info& identity);

void read_bank_values(framing::Cursor& info, Reading& reading);
void read_bank_alarms(framing::Cursor& info, Reading& reading);

}  // namespace bms2mqtt::pylon
