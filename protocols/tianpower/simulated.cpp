#include "framing/builder.hpp"
#include "framing/simulator.hpp"
#include "tianpower/tianpower.hpp"

namespace bms2mqtt::tianpower {
namespace {

Bytes groups_of(const Battery& battery) {
  framing::Builder data;
  data.u8(1, battery.cells_mv.size());
  int number = 0;
  for (const int millivolts : battery.cells_mv) {
    const bool is_balancing = bit(battery.balancing_mask, number++);
    data.u16(static_cast<std::uint32_t>(millivolts) | bit_if(battery.overvoltage_cell == number, 14) |
             bit_if(is_balancing, 15));
  }
  data.u8(2, 1).u16(zero_current - battery.current_a * 100).u8(3, 1).u16(battery.soc_pct() * 100);
  data.u8(4, 1).u16(battery.full_ah * 100).u8(5, battery.probes_c.size() + 2).words(battery.probes_c, 1, zero_celsius);
  data.u8(0x40, battery.mosfet_c + zero_celsius, 0x20, battery.ambient_c + zero_celsius);
  data.u8(6, 5, 0, 0, bit_if(!battery.charge_fet, 4) | bit_if(!battery.discharge_fet, 5));
  data.u8(framing::flow_bits(battery, 0, 1)).zeros(5).u8(battery.overvoltage_cell.has_value());
  data.u8(7, 1).u16(battery.cycles).u8(8, 1).u16(battery.millivolts() / 10.0).u8(9, 1).u16(10000).u8(10, 1).u16(0);
  for (int total = 0x0B; total <= 0x10; ++total) {
    data.u8(total, 1).u32(battery.cycles * battery.full_ah);
  }
  return data.bytes();
}

class SimulatedTianPower : public SimulatedPack {
 public:
  std::optional<Bytes> answer(ByteView request, Battery& battery) override {
    const Frame asked = parse(request);
    if (asked.start != usual_start || asked.address != battery.address) {
      return std::nullopt;
    }
    const auto reply = [&](const Bytes& data) { return encode({usual_start, asked.address, asked.command, data}); };
    switch (asked.command) {
      case command::values:
        return reply(groups_of(battery));
      case command::firmware:
        return reply(to_bytes("SIMULATED-16S100A-V1.00"));
      case command::serial:
        return reply(to_bytes(battery.serial));
      default:
        return std::nullopt;
    }
  }
};

}  // namespace

std::unique_ptr<SimulatedPack> simulated_pack() { return std::make_unique<SimulatedTianPower>(); }

}  // namespace bms2mqtt::tianpower
