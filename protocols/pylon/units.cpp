#include <cmath>

#include "framing/values.hpp"
#include "pylon/layouts.hpp"
#include "pylon/pylon.hpp"

namespace bms2mqtt::pylon {
namespace {

void forget_capacities(Reading& reading) {
  Field<double>& remaining = reading[Quantity::remaining_ah];
  Field<double>& full = reading[Quantity::full_ah];
  // Their ratio holds in any unit.
  if (remaining.known() && *remaining <= *full) {
    reading[Quantity::soc_pct] = 100 * *remaining / *full;
  }
  remaining.forget();
  full.forget();
}

}  // namespace

/// Some boards fill the 16-bit capacity fields in units of 10 mAh, and nothing in 42h says so.
void settle_capacity_unit(Reading& reading, const Target& target) {
  const double full = reading[Quantity::full_ah].get().value_or(0);
  if (target.capacity_scale || full <= 0 || full >= 65.535) {
    return;
  }
  // No pack of this protocol is known to be so small; those of 16 cells start at 50 Ah.
  const double least_ah = reading.cell_voltages_v.get().value_or(Series{}).size() >= 16 ? 45 : 32;
  if (target.variant == pace_board && reading[Quantity::capacity_bits].get() == 16) {
    for (const Quantity which : {Quantity::full_ah, Quantity::remaining_ah}) {
      reading[which] = reading[which].known() ? std::optional(*reading[which] * 10) : std::nullopt;
    }
  } else if (full < least_ah) {
    forget_capacities(reading);
    reading.doubt =
        "the capacities are too small to be true, as on clones that count in 10 mAh; set `capacity_scale: 10` for this "
        "pack, or `capacity_scale: 1` if it is that small";
  }
}

/// The one clone that is known to count its voltage in 10 mV counts its current in 10 mA.
void settle_current_unit(Reading& reading, const Target& target) {
  // A scale of -1 only turns the sign round.
  const bool is_settled = std::abs(target.current_scale) != 1 || target.variant == centivolts;
  if (!is_settled && reading[Quantity::current_a].get().value_or(0) != 0 && framing::cells_add_up(reading, 10)) {
    reading[Quantity::current_a].forget();
    reading.doubt =
        "this pack counts its voltage in 10 mV, and so probably its current in 10 mA; set `current_scale: 0.1` for it, "
        "or `variant: centivolts` if its current then reads ten times too low";
  }
}

}  // namespace bms2mqtt::pylon
