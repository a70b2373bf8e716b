#include "health/statistics.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

namespace bms2mqtt {
namespace {

/// The value that sorting would put at `rank`, from 0. Counting has no branch to mispredict, and so is several times
/// as fast as sorting; a long log spends most of its time here.
int value_at_rank(const MidmeanValues& values, std::size_t rank, int low, int high) {
  while (low < high) {
    const auto middle = static_cast<std::int16_t>(low + (high - low) / 2);
    std::uint16_t at_most = 0;
    for (const std::int16_t value : values) {
      at_most += value <= middle ? 1 : 0;
    }
    low = at_most > rank ? low : middle + 1;
    high = at_most > rank ? middle : high;
  }
  return low;
}

}  // namespace

double median_of(std::span<double> values) {
  double* const first = values.data();
  double* const upper = first + values.size() / 2;
  std::nth_element(first, upper, first + values.size());
  return values.size() % 2 == 1 ? *upper : (*upper + *std::max_element(first, upper)) / 2;
}

Estimate midmean_of(MidmeanValues values, std::size_t count) {
  const std::span used = std::span(values).first(count);
  int least = used.front();
  int most = least;
  for (const int value : used) {
    least = value < least ? value : least;
    most = value > most ? value : most;
  }
  std::ranges::fill(std::span(values).subspan(count), std::numeric_limits<std::int16_t>::max());
  const std::size_t quarter = count / 4;
  const int low = value_at_rank(values, quarter, least, most);
  const int high = value_at_rank(values, count - 1 - quarter, low, most);
  // The outer quarters are counted as the quartiles, which are then taken off.
  int sum = -static_cast<int>(quarter) * (low + high);
  for (const int value : used) {
    sum += std::clamp(value, low, high);
  }
  return {sum / static_cast<double>(count - 2 * quarter), (high - low) / std::sqrt(static_cast<double>(count))};
}

double rounded_to(double value, int decimals) {
  const double scale = std::pow(10, decimals);
  return std::round(value * scale) / scale + 0.0;  // Adding zero turns -0.0 into 0.0.
}

}  // namespace bms2mqtt
