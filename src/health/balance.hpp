#pragma once

#include "health/record.hpp"

namespace bms2mqtt {

/// From the cells' margins at both ends: whether balancing would help, and whether a cell is small. A finding stays
/// as it is where the margins do not tell.
void judge_balance(HealthRecord& record, double capacity_ah);

}  // namespace bms2mqtt
