#include "eg4-ll/eg4_ll.hpp"
#include "framing/builder.hpp"
#include "framing/modbus.hpp"
#include "framing/simulator.hpp"

namespace bms2mqtt::eg4_ll {
namespace {

Bytes registers_of(const Battery& battery) {
  const std::size_t cells = battery.cells_mv.size();
  const std::uint32_t status = framing::flow_bits(battery, 0, 1);
  framing::Builder data;
  data.u16(battery.millivolts() / 10.0, battery.current_a * 100)
      .words(battery.cells_mv)
      .zeros(2 * (cell_slots - cells));
  data.u16(battery.mosfet_c, battery.hottest_c(), (battery.hottest_c() + battery.coldest_c()) / 2);
  data.u16(battery.remaining_ah, 100, 100, battery.soc_pct(), status, bit_if(battery.overvoltage_cell.has_value(), 1),
           0, 0);
  data.u32(battery.cycles, battery.full_ah * 3.6e6);
  data.u8(battery.probes_c[0], battery.probes_c[1], battery.probes_c[2], battery.probes_c[3], 0, 0);
  data.u16(cells, battery.full_ah * 10, battery.balancing_mask);
  const auto fill_up_to = [&](std::size_t number) -> framing::Builder& {
    return data.zeros(2 * number - data.bytes().size());
  };
  fill_up_to(61).u16(2500, 2300, 3100, 290 * cells, 280 * cells, 300 * cells, 3700, 3800, 3450, 370 * cells,
                     375 * cells);
  fill_up_to(reg::identity).text("SIMULATED", 24, '\0').text("S01T01", 6).text(battery.serial, 16, '\0');
  return fill_up_to(136).bytes();
}

class SimulatedEg4 : public SimulatedPack {
 public:
  std::optional<Bytes> answer(ByteView request, Battery& battery) override {
    const modbus::Request asked = modbus::parse_request(request);
    if (asked.address != battery.address) {
      return std::nullopt;
    }
    return asked.function == modbus::read_holding ? modbus::register_reply(asked, {{0, registers_of(battery)}})
                                                  : modbus::exception_reply(asked, 1);
  }
};

}  // namespace

std::unique_ptr<SimulatedPack> simulated_pack() { return std::make_unique<SimulatedEg4>(); }

}  // namespace bms2mqtt::eg4_ll
