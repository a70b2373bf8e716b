#pragma once

#include <string>

#include "health/sample.hpp"

namespace bms2mqtt {

/// One line of a log, as far as it could be read.
struct LogRow {
  /// Which pack it is of. Either may be empty.
  std::string bus{};
  std::string address{};
  std::string time_text{};
  /// Without its times.
  HealthSample sample{};
};

enum class LineKind {
  row,
  /// An empty row, a header, or a message that is no pack's state.
  other,
  garbled
};

}  // namespace bms2mqtt
