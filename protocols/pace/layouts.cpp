#include "framing/values.hpp"
#include "framing/ydt1363_items.hpp"
#include "pace/pace.hpp"

namespace bms2mqtt::pace {
namespace {

using enum Level;
using framing::Bit;

/// The first byte is the low one.
constexpr auto protection_bits = std::to_array<Bit>({
    {0, "cell_overvoltage", protection},
    {1, "cell_undervoltage", protection},
    {2, "pack_overvoltage", protection},
    {3, "pack_undervoltage", protection},
    {4, "charge_overcurrent", protection},
    {5, "discharge_overcurrent", protection},
    {6, "short_circuit", protection},
    {7, "charger_overvoltage", protection},
    {8, "charge_overtemperature", protection},
    {9, "discharge_overtemperature", protection},
    {10, "charge_undertemperature", protection},
    {11, "discharge_undertemperature", protection},
    {12, "mosfet_overtemperature", protection},
    {13, "ambient_overtemperature", protection},
    {14, "ambient_undertemperature", protection},
    {15, "full"},
});
constexpr auto warning_bits = std::to_array<Bit>({
    {0, "cell_overvoltage"},
    {1, "cell_undervoltage"},
    {2, "pack_overvoltage"},
    {3, "pack_undervoltage"},
    {4, "charge_overcurrent"},
    {5, "discharge_overcurrent"},
    {8, "charge_overtemperature"},
    {9, "discharge_overtemperature"},
    {10, "charge_undertemperature"},
    {11, "discharge_undertemperature"},
    {12, "ambient_overtemperature"},
    {13, "ambient_undertemperature"},
    {14, "mosfet_overtemperature"},
    {15, "low_soc"},
});
constexpr auto state_bits = std::to_array<Bit>({
    {0, "current_limiter"},
    {3, "powered_by_pack"},
    {4, "reverse_polarity", protection},
    {5, "charger_present"},
    {7, "heating"},
});
constexpr auto fault_bits = std::to_array<Bit>({
    {0, "charge_fet_fault", fault},
    {1, "discharge_fet_fault", fault},
    {2, "temperature_sensor_fault", fault},
    {3, "internal_communication_fault", fault},
    {4, "cell_failure", fault},
    {5, "front_end_fault", fault},
    {6, "current_limiter_fault", fault},
    {7, "heater_fault", fault},
});

}  // namespace

bool read_values(framing::Cursor& info, Reading& reading, int tail) {
  using enum Quantity;
  const auto words = ydt1363::read_cells_and_probes(info, reading);
  if (!words) {
    return false;
  }
  Series probes = framing::celsius(*words, zero_celsius);
  if (probes.size() >= 6) {
    reading[mosfet_temperature_c] = probes[probes.size() - 2];
    reading[ambient_temperature_c] = probes.back();
    probes.resize(probes.size() - 2);
  }
  reading.cell_temperatures_c = std::move(probes);
  reading[current_a] = info.s16() / 100.0;
  reading[voltage_v] = info.u16() / 1000.0;
  reading[remaining_ah] = info.u16() / 100.0;
  info.skip(1);  // A count of what follows, which real packs get wrong.
  reading[full_ah] = info.u16() / 100.0;
  reading[cycles] = info.u16();
  reading[design_ah] = info.u16() / 100.0;
  // SOC, two charge counters that are often filler, and SOH. A tail of 8 bytes is the counters alone.
  const ByteView rest = info.take(tail);
  if (rest.size() == 1 || rest.size() >= 10) {
    reading[soc_pct] = rest[0];
  }
  if (rest.size() > 9 && rest[9] != 0) {
    reading[soh_pct] = rest[9];
  }
  return true;
}

bool read_status(framing::Cursor& info, Reading& reading, int tail) {
  ydt1363::ItemReader items(info, reading, warning);
  items.cells();
  items.probes({}, std::array{ydt1363::mosfet_probe, ydt1363::ambient_probe}, 4);
  items.currents_and_voltage();
  framing::raise_bits(reading, info.bits_low_first(2), protection_bits);
  const std::uint32_t state = info.bits(1);
  ydt1363::take_fets(reading, state);
  framing::raise_bits(reading, state, state_bits);
  info.skip(1);  // Which of the buzzer, LED and limiter are enabled.
  framing::raise_bits(reading, info.bits(1), fault_bits);
  reading.balancing_cells = framing::numbers_in(info.bits_low_first(2));
  framing::raise_bits(reading, info.bits_low_first(2), warning_bits);
  info.skip(tail);
  return items.plausible();
}

}  // namespace bms2mqtt::pace
