#include "framing/values.hpp"
#include "pylon/layouts.hpp"

namespace bms2mqtt::pylon {
namespace {

/// Bit 0 is a warning only.
constexpr std::array<Code, 8> bank_conditions{"cell_imbalance",       "mosfet_overtemperature", "cell_undertemperature",
                                              "cell_overtemperature", "cell_undervoltage",      "cell_overvoltage",
                                              "pack_undervoltage",    "pack_overvoltage"};
constexpr auto bank_warning_bits = std::to_array<framing::Bit>({
    {4, "internal_communication_fault"},
    {5, "discharge_overcurrent"},
    {6, "charge_overcurrent"},
    {7, "temperature_imbalance"},
});
constexpr auto bank_protection_bits = std::to_array<framing::Bit>({
    {3, "other_fault", Level::fault},
    {5, "discharge_overcurrent", Level::protection},
    {6, "charge_overcurrent", Level::protection},
});

void raise_bank_conditions(Reading& reading, std::uint32_t word, Level level) {
  for (const int number : framing::numbers_in(word)) {
    reading.raise(bank_conditions.at(static_cast<std::size_t>(number - 1)), level);
  }
}

}  // namespace

void read_bank_values(framing::Cursor& info, Reading& reading) {
  using enum Quantity;
  reading[voltage_v] = info.u16() / 1000.0;
  // Sources give 1 mA or 10 mA. At 1 mA a whole bank could not report more than 32 A.
  reading[current_a] = info.s16() / 100.0;
  reading[soc_pct] = info.u8();
  reading[cycles] = info.u16();
  info.skip(2);
  reading[soh_pct] = info.u8();
  info.skip(1);
  // Each extreme is followed by a word that locates it.
  const std::vector<int> cells = info.words(4);
  reading[cell_max_v] = cells[0] / 1000.0;
  reading[cell_min_v] = cells[2] / 1000.0;
  // Average, highest, where, lowest, where.
  const std::vector<int> probes = info.words(5);
  reading[cell_temperature_max_c] = framing::celsius(probes[1]);
  reading[cell_temperature_min_c] = framing::celsius(probes[3]);
  reading[mosfet_temperature_c] = framing::celsius(info.words(5)[1]);
  reading[bms_temperature_c] = framing::celsius(info.words(5)[1]);
}

void read_bank_alarms(framing::Cursor& info, Reading& reading) {
  raise_bank_conditions(reading, info.bits(1), Level::warning);
  framing::raise_bits(reading, info.bits(1), bank_warning_bits);
  raise_bank_conditions(reading, info.bits(1) & 0xFEU, Level::protection);
  framing::raise_bits(reading, info.bits(1), bank_protection_bits);
}

}  // namespace bms2mqtt::pylon
