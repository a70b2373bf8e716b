#pragma once

#include <string_view>

#include "bms2mqtt/bytes.hpp"

namespace bms2mqtt::v82 {

/// Whether a setting may be changed. Calibration, the pack's build and values without a known unit may not.
bool is_threshold(std::string_view key);

/// Throws `UsageError` if `value` is out of range for this pack, or out of order with its other thresholds.
void check_threshold(ByteView block, std::string_view key, double value);

}  // namespace bms2mqtt::v82
