#pragma once

#include <functional>
#include <optional>
#include <string>
#include <string_view>

#include "bms2mqtt/control.hpp"

namespace bms2mqtt::framing {

inline constexpr Control clock_control{"clock", Reach::home_assistant_button, "Set clock", "now"};

/// Throws `UsageError` unless `value` is the one word that `control` takes.
void require_word(std::string_view control, std::string_view value, std::string_view word);

/// Nothing for an impossible time.
std::optional<std::string> clock_text(const CalendarTime& time);

/// Reads the clock, writes the local time, and reads it again. `time_in` may throw to refuse the board.
ControlPlan plan_clock(std::string_view value, const ReadRequest& read,
                       const std::function<CalendarTime(ByteView reply)>& time_in,
                       const std::function<WriteRequest(const CalendarTime&)>& write);

}  // namespace bms2mqtt::framing
