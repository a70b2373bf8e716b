#include "health/balance.hpp"

#include <algorithm>
#include <chrono>
#include <set>

namespace bms2mqtt {
namespace {

constexpr auto longest_between_ends = 7 * 24h;
/// As parts of the capacity. Each is raised at the first and cleared under the second.
constexpr double gain_of_imbalance = 0.04;
constexpr double gain_of_balance = 0.03;
constexpr double shortfall_of_small_cell = 0.07;
constexpr double shortfall_of_sound_cell = 0.05;

int cell_with_least(const std::vector<CellMargin>& margins) {
  return static_cast<int>(std::ranges::min_element(margins, {}, &CellMargin::ah) - margins.begin()) + 1;
}

void judge_smallest_cell(HealthRecord& record, std::vector<CellMargin> spare, double capacity_ah) {
  const int smallest = cell_with_least(spare);
  std::ranges::sort(spare, {}, &CellMargin::ah);
  const std::size_t middle = spare.size() / 2;
  const double shortfall = ((spare[middle].ah + spare[(spare.size() - 1) / 2].ah) / 2 - spare[0].ah) / capacity_ah;
  const bool may_be_more =
      std::ranges::count(std::span(spare).first(middle + 1), true, &CellMargin::is_lower_bound) > 0;
  if (shortfall >= shortfall_of_small_cell) {
    record.set_finding(FindingCode::low_capacity, {smallest});
  } else if (shortfall < shortfall_of_sound_cell && !may_be_more) {
    record.set_finding(FindingCode::low_capacity, {});
  }
}

}  // namespace

void judge_balance(HealthRecord& record, double capacity_ah) {
  const std::vector<CellMargin>& top = record.full.margins;
  const std::vector<CellMargin>& bottom = record.empty.margins;
  if (top.empty()) {
    return;
  }
  if (bottom.empty() || std::chrono::abs(record.full.margins_at - record.empty.margins_at) > longest_between_ends) {
    // Few packs get to empty, but cells that are all full together have nothing to gain.
    const auto is_level = [&](const CellMargin& margin) {
      return !margin.is_lower_bound && margin.ah < gain_of_balance * capacity_ah;
    };
    if (record.full.margins_at > record.empty.margins_at && std::ranges::all_of(top, is_level) &&
        !record.cells_with(FindingCode::imbalance).empty()) {
      record.set_finding(FindingCode::imbalance, {});
      record.balancing_gain_ah.reset();
    }
    return;
  }
  std::vector<CellMargin> spare;
  spare.reserve(top.size());
  for (std::size_t cell = 0; cell < top.size(); ++cell) {
    spare.push_back({top[cell].ah + bottom[cell].ah, top[cell].is_lower_bound || bottom[cell].is_lower_bound});
  }
  const CellMargin gain = std::ranges::min(spare, {}, &CellMargin::ah);
  const bool is_imbalanced = gain.ah >= gain_of_imbalance * capacity_ah;
  record.balancing_gain_ah = is_imbalanced || !gain.is_lower_bound ? std::optional(gain.ah) : std::nullopt;
  if (is_imbalanced) {
    const std::set leaders{cell_with_least(top), cell_with_least(bottom)};
    record.set_finding(FindingCode::imbalance, std::vector<int>(leaders.begin(), leaders.end()));
  } else if (!gain.is_lower_bound && gain.ah < gain_of_balance * capacity_ah) {
    record.set_finding(FindingCode::imbalance, {});
  }
  if (!gain.is_lower_bound) {
    judge_smallest_cell(record, std::move(spare), capacity_ah);
  }
}

}  // namespace bms2mqtt
