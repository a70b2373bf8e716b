#pragma once

#include <span>

namespace bms2mqtt {

struct Estimate {
  double value = 0;
  double error = 0;

  bool operator==(const Estimate&) const = default;
};

/// Both reorder `values`, which must not be empty.
double median_of(std::span<double> values);
/// The mean of the middle half. Its error is the interquartile range over the root of the count.
Estimate midmean_of(std::span<double> values);

double rounded_to(double value, int decimals);

}  // namespace bms2mqtt
