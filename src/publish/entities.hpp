#pragma once

#include <string>
#include <vector>

#include "monitor/stored_state.hpp"
#include "publish/json.hpp"
#include "publish/names.hpp"

namespace bms2mqtt {

/// One thing in Home Assistant.
struct Entity {
  std::string platform;
  /// The end of its ids.
  std::string key;
  std::string name;
  Prominence prominence = Prominence::primary;
  /// The rest of its discovery configuration.
  Json config = Json::object();
};

/// `before`, grown by what this reading carries. Nothing if that changes nothing.
std::optional<Shape> grown_shape(const Shape& before, const Reading& reading, bool has_events);

std::vector<Entity> entities_of(const Shape& shape, const DeviceNames& device, const DeviceNames& bridge,
                                const Protocol* protocol);
std::vector<Entity> bridge_entities(const DeviceNames& bridge, const std::vector<std::string>& buses);

}  // namespace bms2mqtt
