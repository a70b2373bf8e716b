#include <fmt/format.h>

#include <charconv>

#include "bms2mqtt/error.hpp"
#include "v82/frames.hpp"
#include "v82/settings.hpp"
#include "v82/thresholds.hpp"
#include "v82/v82.hpp"

namespace bms2mqtt::v82 {
namespace {

/// The write goes to the address that answered, never to the one that every pack obeys.
Frame reply_of_writable_pack(ByteView reply) {
  Frame frame = parse(reply);
  if (frame.version != standard_version) {
    throw JobError("this pack has the fixed layout, for which no write is documented");
  }
  if (frame.address == any_address) {
    throw JobError("this pack has no address of its own, and every pack obeys address 0");
  }
  return frame;
}

std::string on_or_off(bool on) { return on ? "ON" : "OFF"; }

ControlPlan plan_fet(int position, std::string_view value, int address) {
  if (value != "ON" && value != "OFF") {
    throw UsageError("a FET takes ON or OFF");
  }
  const bool on = value == "ON";
  const auto objection = [=](ByteView reply) -> std::optional<std::string> {
    const std::uint32_t fets = fet_byte(reply_of_writable_pack(reply).info);
    if (bit(fets, position) == on) {
      return std::nullopt;
    }
    return fmt::format(
        "the FET still reads {}{}", on_or_off(!on),
        bit(fets, position + 2) == on ? ": the pack took the order, but overrides it; see its alarms" : "");
  };
  return {{encode({address, command::real_time})}, [=](ByteView reply, const CalendarTime& /*now*/) -> Change {
            const Frame before = reply_of_writable_pack(reply);
            // As ordered, not as it is: a FET that a protection holds off must not be ordered off for good.
            const std::uint32_t ordered = fet_byte(before.info) >> 2U & 3U;
            const auto fets = static_cast<std::uint8_t>((ordered & ~bit_if(true, position)) | bit_if(on, position));
            return {{encode({before.address, command::write_fets, standard_version, {fets}})},
                    on_or_off(bit(ordered, position)),
                    on_or_off(on),
                    ReadRequest{encode({before.address, command::real_time})},
                    objection};
          }};
}

ControlPlan plan_threshold(const std::string& key, std::string_view text, int address) {
  double value = 0;
  const char* end = text.data() + text.size();
  if (const auto [stop, error] = std::from_chars(text.data(), end, value); error != std::errc() || stop != end) {
    throw UsageError(fmt::format("{} takes a number with a decimal point and no unit, such as 3.65", key));
  }
  return {{encode({address, command::read_settings})}, [=](ByteView reply, const CalendarTime& /*now*/) -> Change {
            const Frame before = reply_of_writable_pack(reply);
            check_threshold(before.info, key, value);
            const Bytes wanted = with_setting(before.info, key, value);
            const auto objection = [=](ByteView after) -> std::optional<std::string> {
              const Bytes stored = reply_of_writable_pack(after).info;
              if (stored == wanted) {
                return std::nullopt;
              }
              return setting_in(stored, key) == value
                         ? "other settings changed too; check them all with `read`"
                         : fmt::format("{} reads {} after the write", key, setting_in(stored, key));
            };
            return {{encode({before.address, command::write_settings, standard_version, wanted})},
                    fmt::format("{}", setting_in(before.info, key)),
                    fmt::format("{}", value),
                    ReadRequest{encode({before.address, command::read_settings})},
                    objection};
          }};
}

}  // namespace

std::vector<Control> controls() {
  std::vector<Control> list{{"charge_fet", Reach::home_assistant_switch, "Charging allowed"},
                            {"discharge_fet", Reach::home_assistant_switch, "Discharging allowed"}};
  for (const framing::SettingField& field : setting_fields()) {
    if (is_threshold(field.key)) {
      list.push_back({field.key, Reach::command_line});
    }
  }
  return list;
}

ControlPlan plan_control(std::string_view control, std::string_view value, const Target& target) {
  if (target.variant == fixed_variant) {
    throw UsageError("this pack has the fixed layout, for which no write is documented");
  }
  return control.ends_with("_fet") ? plan_fet(control == "charge_fet" ? 1 : 0, value, target.address)
                                   : plan_threshold(std::string(control), value, target.address);
}

}  // namespace bms2mqtt::v82
