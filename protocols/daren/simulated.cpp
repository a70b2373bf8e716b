#include "daren/daren.hpp"
#include "framing/builder.hpp"
#include "framing/simulator.hpp"
#include "framing/ydt1363.hpp"

namespace bms2mqtt::daren {
namespace {

Bytes values_of(const Battery& battery) {
  const std::uint32_t high_cells = framing::overvoltage_mask(battery);
  framing::Builder info;
  ydt1363::put_cells(info.u8(0).u16(battery.soc_pct() * 100, battery.millivolts() / 10.0), battery);
  info.u16(battery.ambient_c * 10, (battery.hottest_c() + battery.coldest_c()) * 5, battery.mosfet_c * 10);
  info.u8(battery.probes_c.size()).words(battery.probes_c, 10).u16(battery.current_a * 100, 0, 100);
  info.u8(1).u16(battery.full_ah * 100, battery.remaining_ah * 100, battery.cycles);
  info.u16(bit_if(high_cells != 0, 4), framing::flow_bits(battery, 0, 1), 0, 0);
  info.u16(0x20 | bit_if(battery.discharge_fet, 0) | bit_if(battery.charge_fet, 1));
  info.u16(0, 0, high_cells, 0, battery.balancing_mask);
  return info.u16(battery.balancing_mask >> 16U, 0, 0, high_cells >> 16U, 0).zeros(3).bytes();
}

std::optional<Bytes> group_of(ByteView asked, const Battery& battery) {
  const int id = asked.size() == 5 && asked[1] == read_operation ? command::group_access << 8 | asked[2] : 0;
  framing::Builder group;
  if (id == command::serial) {
    group.text(battery.serial, serial_size);
  } else if (id == command::capacities) {
    group.u16(battery.remaining_ah * 100, battery.full_ah * 100, battery.full_ah * 100).zeros(12);
  } else {
    return std::nullopt;
  }
  const Bytes bytes = group.bytes();
  return framing::Builder().u8(command::group_access).raw(asked.first(4)).u8(bytes.size()).raw(bytes).bytes();
}

class SimulatedDaren : public SimulatedPack {
 public:
  std::optional<Bytes> answer(ByteView request, Battery& battery) override {
    const ydt1363::Frame asked = ydt1363::parse(request);
    if (asked.address != battery.address || asked.version != version || asked.device != device) {
      return std::nullopt;
    }
    std::optional<Bytes> info;
    if (asked.code == command::values) {
      info = values_of(battery);
    } else if (asked.code == command::identity) {
      info = framing::Builder().text("SIM", 10).text("SIMULATED", 10).text("16S100A", 10).u8(1, 0, 2, 1, 1).bytes();
    } else if (asked.code == command::group_access) {
      info = group_of(asked.info, battery);
    }
    return ydt1363::encode(
        {version, battery.address, info ? ydt1363::success : ydt1363::unknown_command, info.value_or(Bytes{}), device});
  }
};

}  // namespace

std::unique_ptr<SimulatedPack> simulated_pack() { return std::make_unique<SimulatedDaren>(); }

}  // namespace bms2mqtt::daren
