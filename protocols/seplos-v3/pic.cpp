#include "framing/registers.hpp"
#include "framing/seplos_events.hpp"
#include "seplos-v3/seplos_v3.hpp"

namespace bms2mqtt::seplos_v3 {
namespace {

using framing::Bit;

constexpr auto more_state_bits = std::to_array<Bit>({{2, "float_charging"}, {3, "full"}});
/// The MOSFET bits are in the opposite order to V2's.
constexpr auto temperature_bits = std::to_array<Bit>({
    {0, "ambient_overtemperature"},
    {1, "ambient_overtemperature", Level::protection},
    {2, "ambient_undertemperature"},
    {3, "ambient_undertemperature", Level::protection},
    {4, "mosfet_overtemperature"},
    {5, "mosfet_overtemperature", Level::protection},
    {6, "heating"},
});
constexpr auto current_bits = std::to_array<Bit>({
    {0, "charge_overcurrent"},
    {1, "charge_overcurrent", Level::protection},
    {2, "charge_overcurrent", Level::protection},
    {3, "discharge_overcurrent"},
    {4, "discharge_overcurrent", Level::protection},
    {5, "discharge_overcurrent", Level::protection},
    {6, "short_circuit", Level::protection},
});
constexpr auto lockout_bits = std::to_array<Bit>({
    {0, "short_circuit_lockout", Level::protection},
    {2, "charge_overcurrent_lockout", Level::protection},
    {3, "discharge_overcurrent_lockout", Level::protection},
});
constexpr auto charge_bits =
    std::to_array<Bit>({{2, "low_soc"}, {3, "low_soc", Level::protection}, {4, "cell_imbalance"}});
constexpr auto fault_bits = std::to_array<Bit>({
    {0, "temperature_sensor_fault", Level::fault},
    {1, "front_end_fault", Level::fault},
    {2, "charge_fet_fault", Level::fault},
    {3, "discharge_fet_fault", Level::fault},
    {4, "cell_imbalance", Level::fault},
    {5, "cell_open_wire", Level::fault},
    {6, "button_fault", Level::fault},
    {7, "fire_suppression", Level::fault},
});

void read_coils(ByteView bytes, Reading& reading) {
  using framing::raise_bits;
  framing::Cursor coils(bytes);
  framing::raise_cells(reading, "cell_undervoltage", Level::warning, coils.bits_low_first(2));
  framing::raise_cells(reading, "cell_overvoltage", Level::warning, coils.bits_low_first(2));
  for (const Code code : std::to_array<Code>({"cell_undertemperature", "cell_overtemperature"})) {
    if (coils.u8() != 0) {
      reading.raise(code);
    }
  }
  reading.balancing_cells = framing::numbers_in(coils.bits_low_first(2));
  const std::uint32_t state = coils.bits(1);
  raise_bits(reading, state, seplos::state_bits);
  raise_bits(reading, state, more_state_bits);
  raise_bits(reading, coils.bits(1), seplos::voltage_events);
  raise_bits(reading, coils.bits(1), seplos::cell_temperature_events);
  raise_bits(reading, coils.bits(1), temperature_bits);
  raise_bits(reading, coils.bits(1), current_bits);
  raise_bits(reading, coils.bits(1), lockout_bits);
  raise_bits(reading, coils.bits(1), charge_bits);
  seplos::take_switches(reading, coils.bits(1));
  coils.skip(1);  // The sources disagree about this byte.
  raise_bits(reading, coils.bits(1), fault_bits);
}

}  // namespace

void read_pic(const RegisterTable& table, Reading& reading) {
  Bytes bytes(pic_coils / 8);
  bool has_any = false;
  for (const RegisterTable::Entry& coil : table.entries()) {
    if (const int at = coil.number - block::pic; at >= 0 && at < pic_coils && !coil.lapsed) {
      bytes[static_cast<std::size_t>(at / 8)] |= static_cast<std::uint8_t>(bit_if(coil.value != 0, at % 8));
      has_any = true;
    }
  }
  if (!has_any) {
    return;
  }
  read_coils(bytes, reading);
  // A coil that is missing has read as clear.
  const auto has_bytes = [&](int first, int last) {
    return table.has(block::pic + 8 * first, block::pic + 8 * last + 7);
  };
  if (!has_bytes(6, 7)) {
    reading.balancing_cells.forget();
  }
  if (!has_bytes(8, 8) && reading.flags->empty()) {
    reading.flags.forget();
  }
  if (!table.has(block::pic + 8 * 15, block::pic + 8 * 15 + 1)) {
    reading[Switch::charge_fet].forget();
    reading[Switch::discharge_fet].forget();
  }
  if (!has_bytes(9, 14) || !has_bytes(17, 17)) {
    modbus::doubt_absence_of_alarms(reading);
  }
}

}  // namespace bms2mqtt::seplos_v3
