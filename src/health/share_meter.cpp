#include "health/share_meter.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

namespace bms2mqtt {

std::vector<double> ShareMeter::add(const std::vector<Pack>& packs, Instant now) {
  constexpr double least_current = 0.02;
  constexpr double charge_for_a_figure = 0.25;
  if (carried_ah_.size() != packs.size()) {
    carried_ah_.assign(packs.size(), 0);
  }
  const Duration step = now - std::exchange(last_, now).value_or(now);
  // Unless all say what they hold, they are taken to be alike.
  const bool are_rated = std::ranges::all_of(packs, [](const Pack& pack) { return pack.capacity_ah.has_value(); });
  const auto capacity_of = [&](const Pack& pack) { return are_rated ? *pack.capacity_ah : usual_capacity_ah; };
  double bank_a = 0;
  double bank_ah = 0;
  for (const Pack& pack : packs) {
    bank_a += pack.current_a;
    bank_ah += capacity_of(pack);
  }
  if (packs.size() < 2 || step <= 0s || step > longest_counted_gap || std::abs(bank_a) < least_current * bank_ah) {
    return {};
  }
  for (std::size_t at = 0; at < packs.size(); ++at) {
    carried_ah_[at] += (bank_a > 0 ? 1 : -1) * packs[at].current_a * in_seconds(step) / 3600;
  }
  const double total_ah = std::accumulate(carried_ah_.begin(), carried_ah_.end(), 0.0);
  if (total_ah < charge_for_a_figure * bank_ah) {
    return {};
  }
  std::vector<double> shares = std::exchange(carried_ah_, {});
  for (std::size_t at = 0; at < packs.size(); ++at) {
    shares[at] *= bank_ah / (total_ah * capacity_of(packs[at]));
  }
  return shares;
}

}  // namespace bms2mqtt
