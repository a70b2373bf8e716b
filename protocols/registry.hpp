#pragma once

#include <string_view>
#include <vector>

#include "bms2mqtt/plugin.hpp"

namespace bms2mqtt {

/// Every plugin, likeliest first.
const std::vector<const Protocol*>& all_protocols();
/// In any letter case; null if there is none.
const Protocol* find_protocol(std::string_view name);
/// Throws a `UsageError` that lists the known names.
const Protocol& protocol_named(std::string_view name);
const Simulation& simulation_of(const Protocol& protocol);

}  // namespace bms2mqtt
