#include <array>

#include "framing/simulator.hpp"
#include "pace/pace.hpp"

namespace bms2mqtt::pace {
namespace {

class SimulatedPace : public ydt1363::SimulatedDevice {
 public:
  SimulatedPace() : SimulatedDevice(version, master_address) {}

 protected:
  std::optional<Bytes> info(int code, ByteView /*argument*/, Battery& battery) override {
    framing::Builder info;
    switch (code) {
      case command::values:
        ydt1363::put_cells(info.u8(0, battery.address), battery).u8(6).words(battery.probes_c, 10, zero_celsius);
        info.words(std::array{battery.mosfet_c, battery.ambient_c}, 10, zero_celsius);
        info.u16(battery.current_a * 100, battery.millivolts(), battery.remaining_ah * 100).u8(3);
        return info.u16(battery.full_ah * 100, battery.cycles, battery.full_ah * 100).u8(battery.soc_pct()).bytes();
      case command::status:
        ydt1363::put_cell_items(info.u8(0, battery.address), battery).u8(6).zeros(6 + 3 + 2);
        info.u8(8 | bit_if(battery.charge_fet, 1) | bit_if(battery.discharge_fet, 2), 0, 0);
        info.bits_low_first(2, battery.balancing_mask);
        return info.u8(battery.overvoltage_cell.has_value(), 0).bytes();
      case command::firmware:
        return info.text("SIMULATED-1.00", 20).bytes();
      case command::serial:
        return info.text(battery.serial, 20).bytes();
      default:
        return std::nullopt;
    }
  }
};

}  // namespace

std::unique_ptr<SimulatedPack> simulated_pack() { return std::make_unique<SimulatedPace>(); }

}  // namespace bms2mqtt::pace
