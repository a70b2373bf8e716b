#pragma once

#include <optional>
#include <span>
#include <vector>

#include "health/record.hpp"
#include "health/sample.hpp"

namespace bms2mqtt {

/// The count of charge at a moment.
struct ChargeMark {
  double ah = 0;
  Instant at{};
  WallTime time{};
};

/// A stay at full or at empty that is over.
struct EndVisit {
  /// Where the count turned.
  ChargeMark anchor;
  /// Nothing and empty if the way there was not seen.
  std::optional<int> limiting_cell{};
  std::vector<CellMargin> margins{};
};

/// Follows a pack towards one of its ends. It notes the count as the leading cell passes each 10 mV rung of a ladder,
/// which turns the other cells' voltages into charge.
class EndWatch {
 public:
  enum class End { full, empty };

  explicit EndWatch(End end) : sign_(end == End::full ? 1 : -1) {}

  /// `cells_v` are without the drop across their resistance. Returns a visit that this reading has ended.
  std::optional<EndVisit> add(const ChargeMark& mark, double current_a, std::span<const double> cells_v,
                              double capacity_ah);
  /// The pack is at this end. Returns whether that is news in this visit.
  bool arrive();
  /// Returns the visit, if the pack did arrive.
  std::optional<EndVisit> leave(double capacity_ah);

 private:
  static constexpr std::size_t most_rungs = 64;

  void climb(double count_ah, std::span<const double> cells_v);
  [[nodiscard]] CellMargin margin_of(double height_v, double capacity_ah) const;

  /// Counts and voltages are multiplied by it, so that both ends are climbed to.
  double sign_;
  std::optional<ChargeMark> furthest_;
  bool has_arrived_ = false;
  std::optional<int> top_rung_;
  /// The count at each rung up to the top one.
  std::vector<double> rungs_ah_;
  /// The readings that passed a rung, and the cells in the last of them.
  int climbs_ = 0;
  std::vector<double> heights_v_;
};

}  // namespace bms2mqtt
