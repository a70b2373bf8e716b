#include "daemon/event_line.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

namespace bms2mqtt {

std::string event_line(const Event& event) {
  const std::string device = event.address == bank_address ? "the bank" : fmt::format("pack {}", event.address);
  const bool has_ended = event.type.ends_with("_cleared");
  if (const auto& finding = event.finding) {
    return has_ended ? fmt::format("{}: cleared: {}", device, finding->title())
                     : fmt::format("{}: {}. {}", device, finding->title(), finding->advice());
  }
  if (const auto& alarm = event.alarm) {
    return fmt::format("{}: {}: {}{}", device, has_ended ? "cleared" : name_of(alarm->level), alarm->code.term().words,
                       alarm->cells.empty() ? "" : fmt::format(" (cell {})", fmt::join(alarm->cells, ", ")));
  }
  return fmt::format("{} is {}", device, event.type);
}

}  // namespace bms2mqtt
