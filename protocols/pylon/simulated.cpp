#include "pylon/simulated.hpp"

#include "framing/values.hpp"

namespace bms2mqtt::pylon {

std::optional<Bytes> SimulatedPylon::info(int code, ByteView /*argument*/, Battery& battery) {
  constexpr int flag = 0x11;
  constexpr int zero = framing::zero_celsius;
  const std::size_t cells = battery.cells_mv.size();
  const std::size_t probes = battery.probes_c.size() + 2;
  framing::Builder info;
  switch (code) {
    case command::values:
      ydt1363::put_cells(info.u8(flag, battery.address), battery).u8(probes).u16(battery.ambient_c * 10 + zero);
      info.words(battery.probes_c, 10, zero).u16(battery.mosfet_c * 10 + zero);
      info.u16(battery.current_a * 10, battery.millivolts(), 0xFFFF).u8(4).u16(0xFFFF, battery.cycles);
      return info.u24(battery.remaining_ah * 1000, battery.full_ah * 1000).bytes();
    case command::status:
      ydt1363::put_cell_items(info.u8(flag, battery.address), battery).u8(probes).zeros(probes + 4);
      info.u8(8 | bit_if(battery.charge_fet, 1) | bit_if(battery.discharge_fet, 2));
      return info.u8(framing::flow_bits(battery, 7, 6)).zeros(2).bytes();
    case command::thresholds:
      info.u8(flag).u16(3650, 3050, 2800, 600 + zero, -100 + zero, 900);
      return info.u16(3600 * cells, 3066 * cells, 2900 * cells, 600 + zero, -100 + zero, -900).bytes();
    case command::protocol_version:
      return Bytes{};
    case command::identity:
      return info.text("SIMULATED", 10, '\0').u8(1, 3).text("bms2mqtt", 20, '-').bytes();
    case command::limits:
      return info.u8(battery.address).u16(3550 * cells, 3000 * cells, 800, -800).u8(0xC0).bytes();
    case command::serial:
      return info.u8(battery.address).text(battery.serial, 16).bytes();
    case command::power_off:
      battery.powered = false;
      return Bytes{};
    case command::firmware:
      return info.u8(battery.address, 1, 3, 0, 6, 5).bytes();
    default:
      return std::nullopt;
  }
}

std::unique_ptr<SimulatedPack> simulated_pack() { return std::make_unique<SimulatedPylon>(); }

}  // namespace bms2mqtt::pylon
