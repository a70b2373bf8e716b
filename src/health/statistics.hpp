#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <span>

namespace bms2mqtt {

struct Estimate {
  double value = 0;
  double error = 0;

  bool operator==(const Estimate&) const = default;
};

/// It reorders `values`, which must not be empty.
double median_of(std::span<double> values);

using MidmeanValues = std::array<std::int16_t, 64>;
/// The mean of the middle half of the first `count`. Its error is the interquartile range over the root of the count.
Estimate midmean_of(MidmeanValues values, std::size_t count);

double rounded_to(double value, int decimals);

}  // namespace bms2mqtt
