#include "monitor/found_state.hpp"

#include <algorithm>

namespace bms2mqtt {

void take_up(StoredState& running, const FoundState& found) {
  const auto join = [&](double& own, double other) { own = found.came_before ? own + other : std::max(own, other); };
  for (const auto& [bus, devices] : found.state.buses) {
    for (const auto& [address, device] : devices) {
      StoredDevice& own = running.buses[bus][address];
      join(own.energy.charged_kwh, device.energy.charged_kwh);
      join(own.energy.discharged_kwh, device.energy.discharged_kwh);
      if (own.shape == Shape{}) {
        own.shape = device.shape;
      }
    }
  }
  running.layouts.insert(found.state.layouts.begin(), found.state.layouts.end());
}

}  // namespace bms2mqtt
