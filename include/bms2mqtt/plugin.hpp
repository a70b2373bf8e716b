#pragma once

#include "bms2mqtt/protocol.hpp"
#include "bms2mqtt/simulation.hpp"

namespace bms2mqtt {

/// What a folder under `protocols/` hands to the registry, from a function `plugin()` in its namespace.
struct Plugin {
  const Protocol* protocol;
  Simulation simulation;
};

}  // namespace bms2mqtt
