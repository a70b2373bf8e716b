#pragma once

#include <cstddef>
#include <string>

#include "bms2mqtt/bytes.hpp"

namespace bms2mqtt::framing {

/// How many of the first bytes are hex digits, in either case.
std::size_t count_hex_digits(ByteView text);
/// `digits` holds an even number of hex digits.
Bytes from_hex(ByteView digits);
std::string to_hex(ByteView bytes);

}  // namespace bms2mqtt::framing
