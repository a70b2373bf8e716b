#pragma once

#include <optional>

#include "bms2mqtt/reading.hpp"

namespace bms2mqtt {

/// The voltage on a pack's label, which no load moves: its cells times their chemistry's nominal voltage.
/// Most readings could be of several chemistries, so it keeps what the last telling one showed.
class NominalVoltage {
 public:
  /// Nothing, until a reading has had a voltage.
  std::optional<double> update(const Reading& reading);

 private:
  double cell_v_ = 3.2;
  std::optional<double> cells_;
  /// For a pack that tells nothing about its cells.
  std::optional<double> first_voltage_v_;
};

}  // namespace bms2mqtt
