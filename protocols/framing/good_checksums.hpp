#pragma once

#include "bms2mqtt/bytes.hpp"

/// For `Simulation::with_good_checksums`. Each takes any bytes, and leaves those that are too few for a frame.
namespace bms2mqtt::framing {

/// The bytes that a text of hex digits spells. Any other character counts as some digit.
Bytes from_damaged_hex(ByteView digits);
/// A YD/T 1363 frame, with its LENGTH and CHKSUM.
Bytes with_good_chksum(Bytes frame);
/// A Modbus RTU frame.
Bytes with_good_crc(Bytes frame);

}  // namespace bms2mqtt::framing
