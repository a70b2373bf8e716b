#include <array>

#include "framing/builder.hpp"
#include "framing/simulator.hpp"
#include "framing/ydt1363.hpp"
#include "topband/topband.hpp"

namespace bms2mqtt::topband {
namespace {

std::optional<Bytes> info_of(int code, const Battery& battery) {
  const std::size_t probes = battery.probes_c.size() + 3;
  framing::Builder info;
  switch (code) {
    case command::values:
      ydt1363::put_cells(info.u8(battery.address), battery).u8(probes).words(battery.probes_c, 10, zero_celsius);
      info.words(std::array{battery.mosfet_c, battery.ambient_c, battery.mosfet_c}, 10, zero_celsius);
      info.u16(battery.current_a * 100, battery.millivolts() / 10.0, battery.remaining_ah * 100).u8(4);
      return info.u16(battery.full_ah * 100, battery.cycles).u8(battery.soc_pct(), 100, 0, 0).bytes();
    case command::status:
      ydt1363::put_cell_items(info.u8(battery.address), battery).u8(probes).zeros(probes + 2).u8(8);
      info.u8(bit_if(battery.overvoltage_cell.has_value(), 3),
              bit_if(battery.charge_fet, 1) | bit_if(battery.discharge_fet, 2));
      return info.u8(framing::flow_bits(battery, 7, 6)).zeros(5).bytes();
    case command::thresholds:
      return info.u16(3650, 2900, 2700, 3280, 2730, 10500, 5760, 4640, 4320, 3330, 2530, 10500).bytes();
    case command::identity:
      return info.text("SIMULATED-48100", 20).text("V100", 4).text(battery.serial, 40).bytes();
    default:
      return std::nullopt;
  }
}

class SimulatedTopband : public ydt1363::SimulatedDevice {
 public:
  SimulatedTopband() : SimulatedDevice(version) {}

  std::optional<Bytes> answer(ByteView request, Battery& battery) override {
    std::optional<Bytes> reply = SimulatedDevice::answer(request, battery);
    if (reply && ydt1363::parse(request).code == command::identity) {
      reply = ydt1363::encode_plain_text(ydt1363::parse(*reply));
    }
    return reply;
  }

 protected:
  std::optional<Bytes> info(int code, ByteView /*argument*/, Battery& battery) override {
    return info_of(code, battery);
  }
};

}  // namespace

std::unique_ptr<SimulatedPack> simulated_pack() { return std::make_unique<SimulatedTopband>(); }

}  // namespace bms2mqtt::topband
