#pragma once

#include <optional>
#include <string_view>
#include <vector>

namespace bms2mqtt {

/// Replaces `fields` with those of one line, without their quotes and padding.
void split_fields(std::string_view line, char delimiter, std::vector<std::string_view>& fields);

/// With a decimal point or comma, and perhaps groups of digits, a typographic minus or a unit.
std::optional<double> number_in_field(std::string_view field);

}  // namespace bms2mqtt
