#include "publish/icons.hpp"

#include <algorithm>
#include <array>
#include <string_view>
#include <utility>

namespace bms2mqtt {
namespace {

/// The first whose text is part of an entity's key is its icon.
constexpr auto icon_table = std::to_array<std::pair<std::string_view, std::string_view>>({
    {"_requests", "mdi:upload-network-outline"},
    {"_replies", "mdi:download-network-outline"},
    {"_timeouts", "mdi:timer-alert-outline"},
    {"_bad_frames", "mdi:close-network-outline"},
    {"state", "mdi:battery-sync-outline"},
    {"soh", "mdi:battery-heart-variant"},
    {"cycles", "mdi:autorenew"},
    {"_ah", "mdi:battery-high"},
    {"packs_lost", "mdi:battery-off-outline"},
    {"packs_", "mdi:server"},
    {"_index", "mdi:pound"},
    {"_pack", "mdi:pound"},
    {"limiting_cell", "mdi:pound"},
    {"balanc", "mdi:scale-balance"},
    {"_fet", "mdi:electric-switch"},
    {"discharge_enabled", "mdi:battery-arrow-down-outline"},
    {"charge_enabled", "mdi:battery-arrow-up-outline"},
    {"alarm_level", "mdi:shield-alert-outline"},
    {"alarms", "mdi:alert-circle-outline"},
    {"flags", "mdi:flag-outline"},
    {"findings", "mdi:stethoscope"},
    {"resistance", "mdi:omega"},
    {"share", "mdi:chart-pie"},
    {"baseline", "mdi:restore"},
    {"clock", "mdi:clock-edit-outline"},
    {"_events", "mdi:counter"},
    {"event", "mdi:bell-outline"},
    {"", "mdi:counter"},
});

}  // namespace

std::vector<Entity> with_icons(std::vector<Entity> entities) {
  for (Entity& entity : entities) {
    if (entity.config.value("device_class", "enum") == "enum") {
      entity.config["icon"] = std::ranges::find_if(icon_table, [&](const auto& row) {
                                return entity.key.find(row.first) != std::string::npos;
                              })->second;
    }
  }
  return entities;
}

}  // namespace bms2mqtt
