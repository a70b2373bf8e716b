#pragma once

#include "bms2mqtt/bytes.hpp"

/// For `Simulation::with_good_checksums`. Each takes any bytes, and leaves those that are too few for a frame.
namespace bms2mqtt::framing {

/// The bytes that a text of hex digits spells. Any other character counts as some digit.
Bytes from_damaged_hex(ByteView digits);
/// A Modbus RTU frame.
Bytes with_good_crc(Bytes frame);

}  // namespace bms2mqtt::framing
