#pragma once

#include <vector>

#include "bms2mqtt/simulation.hpp"

namespace bms2mqtt {

/// A LiFePO4 pack in a solar home, on a "day" of twenty minutes.
class BatteryModel {
 public:
  BatteryModel(int address, int cells, bool in_series, WallTime clock);

  void advance(Duration time);
  /// Makes one cell run high, with the alarm for it.
  void set_runaway_cell(bool on) { runaway_ = on; }
  Battery& battery() { return battery_; }

 private:
  void update_cells();

  Battery battery_;
  std::vector<int> cell_offsets_mv_;
  double share_of_current_;
  double seconds_ = 0;
  bool runaway_ = false;
};

}  // namespace bms2mqtt
