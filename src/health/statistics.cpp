#include "health/statistics.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace bms2mqtt {

double median_of(std::span<double> values) {
  double* const first = values.data();
  double* const upper = first + values.size() / 2;
  std::nth_element(first, upper, first + values.size());
  return values.size() % 2 == 1 ? *upper : (*upper + *std::max_element(first, upper)) / 2;
}

Estimate midmean_of(std::span<double> values) {
  double* const first = values.data();
  double* const end = first + values.size();
  double* const low = first + values.size() / 4;
  double* const high = end - 1 - values.size() / 4;
  std::nth_element(first, high, end);
  std::nth_element(first, low, high);
  return {std::accumulate(low, high + 1, 0.0) / static_cast<double>(high + 1 - low),
          (*high - *low) / std::sqrt(static_cast<double>(values.size()))};
}

double rounded_to(double value, int decimals) {
  const double scale = std::pow(10, decimals);
  return std::round(value * scale) / scale + 0.0;  // Adding zero turns -0.0 into 0.0.
}

}  // namespace bms2mqtt
