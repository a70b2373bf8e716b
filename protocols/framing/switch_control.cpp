#include "framing/switch_control.hpp"

#include <fmt/format.h>

#include "bms2mqtt/error.hpp"

namespace bms2mqtt::framing {
namespace {

std::string switch_text(bool on) { return on ? "ON" : "OFF"; }

}  // namespace

bool wants_on(std::string_view control, std::string_view value) {
  if (value != "ON" && value != "OFF") {
    throw UsageError(fmt::format("{} takes ON or OFF", control));
  }
  return value == "ON";
}

ControlPlan plan_switch(const SwitchAccess& access, bool on) {
  const auto objection = [=](ByteView reply) -> std::optional<std::string> {
    if (access.is_on(reply) == on) {
      return std::nullopt;
    }
    return on && access.is_overruled_by_protection
               ? "the FET still reads OFF: a protection may be holding it; see the pack's alarms"
               : fmt::format("the switch still reads {}: the pack did not take the write", switch_text(!on));
  };
  return {access.read, [=](ByteView reply, const CalendarTime& /*now*/) -> Change {
            return {access.write(reply), switch_text(access.is_on(reply)), switch_text(on), access.read, objection,
                    access.unlock};
          }};
}

}  // namespace bms2mqtt::framing
