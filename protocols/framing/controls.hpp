#pragma once

#include <functional>
#include <optional>
#include <string>
#include <string_view>

#include "bms2mqtt/control.hpp"

/// The controls that several protocols have.
namespace bms2mqtt::framing {

inline constexpr Control charge_fet_control{"charge_fet", Reach::home_assistant_switch, "Charging allowed"};
inline constexpr Control discharge_fet_control{"discharge_fet", Reach::home_assistant_switch, "Discharging allowed"};
inline constexpr Control clock_control{"clock", Reach::home_assistant_button, "Set clock", "now"};

/// Throws `UsageError` unless `value` is the one word that `control` takes.
void require_word(std::string_view control, std::string_view value, std::string_view word);
/// Throws `UsageError` unless `value` is ON or OFF.
bool wants_on(std::string_view control, std::string_view value);
std::string switch_text(bool on);

/// One switch of a pack, as a plugin describes it.
struct SwitchAccess {
  ReadRequest read;
  std::function<bool(ByteView reply)> is_on;
  /// Gets the reply to `read`.
  std::function<WriteRequest(ByteView reply)> write;
  std::optional<WriteRequest> unlock{};
  /// `is_on` tells the state of a FET, which a protection may hold off, and not the order.
  bool is_overruled_by_protection = false;
};

/// Reads the switch, writes it, and reads it back where that can show whether the write arrived.
ControlPlan plan_switch(const SwitchAccess& access, bool on);

/// Reads the clock, writes the local time, and reads it again. `time_in` may throw to refuse the board.
ControlPlan plan_clock(std::string_view value, const ReadRequest& read,
                       const std::function<CalendarTime(ByteView reply)>& time_in,
                       const std::function<WriteRequest(const CalendarTime&)>& write);

}  // namespace bms2mqtt::framing
