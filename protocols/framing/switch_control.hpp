#pragma once

#include <functional>
#include <string>
#include <string_view>

#include "bms2mqtt/control.hpp"

/// Controls that take ON or OFF.
namespace bms2mqtt::framing {

inline constexpr Control charge_fet_control{"charge_fet", Reach::home_assistant_switch, "Charging allowed"};
inline constexpr Control discharge_fet_control{"discharge_fet", Reach::home_assistant_switch, "Discharging allowed"};

/// Throws `UsageError` for any other value.
bool wants_on(std::string_view control, std::string_view value);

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

/// Reads the switch, writes it, and reads it back.
ControlPlan plan_switch(const SwitchAccess& access, bool on);

}  // namespace bms2mqtt::framing
