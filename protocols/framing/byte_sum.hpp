#pragma once

#include <numeric>

#include "bms2mqtt/bytes.hpp"

namespace bms2mqtt::framing {

inline unsigned byte_sum(ByteView bytes) { return std::accumulate(bytes.begin(), bytes.end(), 0U); }

}  // namespace bms2mqtt::framing
