#pragma once

#include <vector>

#include "publish/entities.hpp"

namespace bms2mqtt {

/// Gives an icon to each entity that gets none from its device class.
std::vector<Entity> with_icons(std::vector<Entity> entities);

}  // namespace bms2mqtt
