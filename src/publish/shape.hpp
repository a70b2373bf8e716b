#pragma once

#include <optional>
#include <string_view>

#include "bms2mqtt/reading.hpp"
#include "health/report.hpp"
#include "monitor/stored_state.hpp"

namespace bms2mqtt {

/// Among a shape's keys, beside those of the field table.
inline constexpr std::string_view event_key = "event";
inline constexpr std::string_view health_key = "health";
inline constexpr std::string_view baseline_key = "baseline";

bool has_key(const Shape& shape, std::string_view key);
std::string_view protocol_name_of(const Shape& shape);

/// `before`, grown by what this reading and this report carry. Nothing if that changes nothing.
std::optional<Shape> grown_shape(const Shape& before, const Reading& reading, bool has_events,
                                 const std::optional<HealthReport>& health);

}  // namespace bms2mqtt
