#include "framing/builder.hpp"
#include "framing/modbus.hpp"
#include "framing/simulator.hpp"
#include "framing/values.hpp"
#include "seplos-v3/seplos_v3.hpp"

namespace bms2mqtt::seplos_v3 {
namespace {

using framing::Builder;

std::map<int, Bytes> register_blocks(const Battery& battery) {
  constexpr int zero = framing::zero_celsius;
  Builder pia;
  pia.u16(battery.millivolts() / 10.0, battery.current_a * 100, battery.remaining_ah * 100, battery.full_ah * 100);
  pia.u16(battery.cycles * battery.full_ah / 10, battery.soc_pct() * 10, 1000, battery.cycles);
  pia.u16(battery.millivolts() / std::ssize(battery.cells_mv), (battery.hottest_c() + battery.coldest_c()) * 5 + zero);
  pia.u16(battery.highest_mv(), battery.lowest_mv(), battery.hottest_c() * 10 + zero, battery.coldest_c() * 10 + zero);
  pia.u16(0, 100, 100, 1000);
  Builder pib;
  pib.words(battery.cells_mv).zeros(2 * (16 - battery.cells_mv.size())).words(battery.probes_c, 10, zero);
  pib.u16(zero, zero, zero, zero).words(std::array{battery.ambient_c, battery.mosfet_c}, 10, zero);
  Builder via;
  via.text("bms2mqtt", 20, '\0').text("SIMULATED", 20, '\0').text("15", 2).text(battery.serial, 60, '\0');
  return {{block::pia, pia.bytes()},
          {block::pib, pib.bytes()},
          {block::counts, Builder().u16(battery.probes_c.size(), battery.cells_mv.size()).bytes()},
          {block::rated_capacity, Builder().u16(battery.full_ah * 100).bytes()},
          {block::via, via.bytes()}};
}

Bytes coils_of(const Battery& battery) {
  const std::uint32_t high = framing::overvoltage_mask(battery);
  const int state = battery.current_a > 0 ? 0x02 : battery.current_a < 0 ? 0x01 : 0x10;
  Builder coils;
  coils.zeros(2).bits_low_first(2, high).zeros(2).bits_low_first(2, battery.balancing_mask);
  coils.u8(state, high != 0).zeros(5);
  return coils.u8(bit_if(battery.discharge_fet, 0) | bit_if(battery.charge_fet, 1), 0, 0).bytes();
}

class SimulatedV3 : public SimulatedPack {
 public:
  std::optional<Bytes> answer(ByteView request, Battery& battery) override {
    const modbus::Request asked = modbus::parse_request(request);
    if (asked.address != battery.address) {
      return std::nullopt;
    }
    if (asked.function == modbus::read_coils && asked.start == block::pic && asked.count == pic_coils) {
      return modbus::data_reply(asked, coils_of(battery));
    }
    return modbus::register_reply(asked, register_blocks(battery));
  }
};

}  // namespace

std::unique_ptr<SimulatedPack> simulated_pack() { return std::make_unique<SimulatedV3>(); }

}  // namespace bms2mqtt::seplos_v3
