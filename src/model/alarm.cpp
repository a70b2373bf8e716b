#include "bms2mqtt/alarm.hpp"

#include <algorithm>

namespace bms2mqtt {
namespace {

constexpr std::array<std::string_view, 4> level_names{"ok", "warning", "protection", "fault"};

}  // namespace

std::string_view name_of(Level level) { return level_names.at(static_cast<std::size_t>(level)); }

std::optional<Level> level_named(std::string_view name) {
  const auto* found = std::ranges::find(level_names, name);
  return found == level_names.end() ? std::nullopt : std::optional(static_cast<Level>(found - level_names.begin()));
}

std::optional<Code> Code::named(std::string_view name) {
  const auto* found = std::ranges::find(vocabulary, name, &Term::name);
  if (found == vocabulary.end()) {
    return std::nullopt;
  }
  Code code;
  code.index_ = static_cast<std::size_t>(found - vocabulary.begin());
  return code;
}

void add_alarm(std::vector<Alarm>& alarms, const Alarm& alarm) {
  const auto place = std::ranges::find_if(alarms, [&](const Alarm& other) { return !(other.code < alarm.code); });
  if (place == alarms.end() || place->code != alarm.code) {
    alarms.insert(place, alarm);
    return;
  }
  place->level = std::max(place->level, alarm.level);
  std::vector<int>& cells = place->cells;
  cells.insert(cells.end(), alarm.cells.begin(), alarm.cells.end());
  std::ranges::sort(cells);
  cells.erase(std::unique(cells.begin(), cells.end()), cells.end());
}

Level worst_level(const std::vector<Alarm>& alarms) {
  return alarms.empty() ? Level::ok : std::ranges::max_element(alarms, {}, &Alarm::level)->level;
}

}  // namespace bms2mqtt
