#include "pylon/simulated.hpp"

#include "foxess-lv/foxess_lv.hpp"
#include "framing/simulator.hpp"
#include "framing/values.hpp"

namespace bms2mqtt::foxess_lv {
namespace {

using framing::number_of;

class SimulatedLv5200 : public pylon::SimulatedPylon {
 protected:
  std::optional<Bytes> info(int code, ByteView argument, Battery& battery) override {
    if (code != operating_data) {
      return SimulatedPylon::info(code, argument, battery);
    }
    constexpr int zero = framing::zero_celsius;
    framing::Builder info;
    ydt1363::put_cells(info.u8(0x11, battery.address), battery).u8(7).words(battery.probes_c, 10, zero);
    info.words(std::array{battery.mosfet_c, battery.mosfet_c - 1, battery.ambient_c}, 10, zero);
    info.u16(battery.current_a * 10, battery.millivolts(), battery.remaining_ah * 10).u8(4).zeros(10);
    info.u16(battery.millivolts(), battery.soc_pct() * 10, battery.highest_mv(), battery.lowest_mv());
    info.u8(number_of(battery.cells_mv, battery.highest_mv()), number_of(battery.cells_mv, battery.lowest_mv()));
    info.words(std::array{battery.hottest_c(), battery.coldest_c()}, 10, zero);
    info.u8(number_of(battery.probes_c, battery.hottest_c()), number_of(battery.probes_c, battery.coldest_c()));
    info.u16(battery.highest_mv() - battery.lowest_mv());
    info.u8(0xE0, 8 | bit_if(battery.charge_fet, 0) | bit_if(battery.discharge_fet, 1));
    return info.u16(battery.balancing_mask, bit_if(battery.overvoltage_cell.has_value(), 8)).zeros(3).bytes();
  }
};

}  // namespace

std::unique_ptr<SimulatedPack> simulated_pack() { return std::make_unique<SimulatedLv5200>(); }

}  // namespace bms2mqtt::foxess_lv
