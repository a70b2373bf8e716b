#pragma once

#include <optional>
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
  /// Replaces the sun with a load that keeps switching, under which resistances show within a minute.
  void use_switching_load() { has_switching_load_ = true; }
  /// Gives a cell, counted from 1, a bad joint that gets worse twice.
  void set_bad_joint(int cell) { bad_joint_ = cell; }
  Battery& battery() { return battery_; }

 private:
  [[nodiscard]] double load_a() const;
  [[nodiscard]] double joint_mohm() const;
  void update_cells();

  Battery battery_;
  std::vector<int> cell_offsets_mv_;
  double share_of_current_;
  double seconds_ = 0;
  bool runaway_ = false;
  bool has_switching_load_ = false;
  std::optional<int> bad_joint_;
};

}  // namespace bms2mqtt
