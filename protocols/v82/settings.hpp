#pragma once

#include <span>
#include <string_view>
#include <vector>

#include "framing/values.hpp"

/// The 71 fields of the protection data.
namespace bms2mqtt::v82 {

std::span<const framing::SettingField> setting_fields();
bool read_settings(ByteView bytes, std::vector<Setting>& settings);
double setting_in(ByteView block, std::string_view key);
/// `block` with one field changed. Throws `UsageError` if the wire cannot hold that value.
Bytes with_setting(ByteView block, std::string_view key, double value);

}  // namespace bms2mqtt::v82
