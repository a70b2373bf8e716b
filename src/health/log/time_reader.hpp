#pragma once

#include <optional>
#include <string_view>

#include "bms2mqtt/time.hpp"

namespace bms2mqtt {

enum class DateOrder { day_first, month_first };

/// Reads times as loggers and spreadsheets spell them. One without a zone is taken as UTC.
class TimeReader {
 public:
  /// Without an order, the first date that can be read only one way settles it.
  explicit TimeReader(std::optional<DateOrder> order = std::nullopt) : order_(order) {}

  /// Throws `JobError` for a date such as 03/04/2026 while the order is not settled.
  std::optional<WallTime> read(std::string_view text);

 private:
  bool is_day_first(int first, int second, char separator, std::string_view text);

  std::optional<DateOrder> order_;
};

}  // namespace bms2mqtt
