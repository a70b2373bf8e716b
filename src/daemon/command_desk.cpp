#include "daemon/command_desk.hpp"

#include <fmt/format.h>

#include "publish/json.hpp"
#include "support/text.hpp"

namespace bms2mqtt {
namespace {

constexpr int most_logged_refusals_per_minute = 20;

}  // namespace

void CommandDesk::take(const Received& message, Instant now) {
  const std::string& topic = message.topic;
  if (message.retained) {
    retained_.occurred(fmt::format("ignoring the retained command on {}, whose age is unknown; clear it with "
                                   "`mosquitto_pub -r -n -t TOPIC`",
                                   printable(topic, 200)),
                       now);
    return;
  }
  const std::size_t set = topic.rfind("/set/");
  const std::string pack = topic.substr(0, set);
  const std::size_t slash = pack.rfind('/');
  if (set == std::string::npos || slash == std::string::npos || slash <= base_topic_.size()) {
    return;
  }
  const std::string control = printable(topic.substr(set + 5));
  const std::string value = printable(trimmed(message.payload));
  const std::string leaf = pack.substr(slash + 1);
  const auto on_result = [=, this](const ControlResult& result) { report(pack, control, value, result); };
  const std::optional<int> address = parse_integer(leaf);
  Session* session = session_named_(std::string_view(pack).substr(0, slash).substr(base_topic_.size() + 1));
  if (session == nullptr || !address || std::to_string(*address) != leaf) {
    on_result({ControlResult::Kind::bad_value,
               "there is no such pack; use the topic of its state, with set/<control> for state"});
    return;
  }
  session->control(
      *address, control, value, [] { return CalendarTime::local(std::chrono::system_clock::now()); }, on_result, now);
}

void CommandDesk::report(const std::string& pack, const std::string& control, const std::string& value,
                         const ControlResult& result) {
  Json json{{"control", control}, {"ok", result.ok()}};
  if (!result.ok()) {
    json["error"] = result.error;
  }
  send_({pack + "/result", json.dump(), false, Message::Kind::assured});

  const Instant now = Clock::now();
  if (now - minute_start_ >= 1min) {
    minute_start_ = now;
    refusals_in_minute_ = 0;
  }
  // What reached the bus is always logged: the bus's own pace bounds that.
  if (result.ok()) {
    log::info(printable(pack, 200), fmt::format("set {} from {} to {}", control, result.from, result.to));
  } else if (result.kind == ControlResult::Kind::failed || ++refusals_in_minute_ <= most_logged_refusals_per_minute) {
    log::warning(printable(pack, 200), fmt::format("could not set {} to \"{}\": {}", control, value, result.error));
  } else {
    flood_.occurred("refusing a flood of commands; find the automation that sends them", now);
  }
}

}  // namespace bms2mqtt
