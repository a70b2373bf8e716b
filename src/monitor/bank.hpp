#pragma once

#include <vector>

#include "bms2mqtt/reading.hpp"

namespace bms2mqtt {

struct BankMember {
  int address;
  const Reading* reading;
};

/// The packs that are online, as one. A sum is unknown if one of its parts is, and a series bank has a voltage only
/// with all of its `total` modules.
Reading combine_packs(const std::vector<BankMember>& online, int total, bool in_series);

/// Adds what only a bank has: the times to empty and to full, and the power in the Energy dashboard's sign.
void derive_for_bank(Reading& bank);

}  // namespace bms2mqtt
