#include "foxess-hv/foxess_hv.hpp"
#include "foxess-hv/frames.hpp"
#include "framing/builder.hpp"
#include "framing/modbus.hpp"

namespace bms2mqtt::foxess_hv {
namespace {

Bytes live_registers(const Battery& battery) {
  constexpr std::size_t cell_slots = 18;
  framing::Builder data;
  data.u16(0, battery.millivolts() / 2.0).u8(0xF7, battery.soc_pct() * 2.5).u16(-battery.current_a * 100);
  data.u16(battery.highest_mv(), battery.lowest_mv(), battery.hottest_c() * 100, battery.coldest_c() * 100);
  data.words(battery.cells_mv).zeros(2 * (cell_slots - battery.cells_mv.size()));
  data.words(battery.probes_c, 100).words(battery.probes_c, 100);
  return data.u16(0).u8(battery.address, 0, battery.soc_pct(), 0x33).u16(battery.cycles).u8(0x20, 0x82).bytes();
}

class SimulatedModule : public SimulatedPack {
 public:
  std::optional<Bytes> answer(ByteView request, Battery& battery) override {
    const modbus::Request asked = modbus::parse_request(request);
    if (asked.function == modbus::write_registers && request[6] == battery.address) {
      return terminated(
          modbus::with_crc(framing::Builder().u8(battery.address, asked.function).u16(address_register).u8(0).bytes()));
    }
    if (asked.address != battery.address) {
      return std::nullopt;
    }
    const Bytes serial = framing::Builder().text(battery.serial, 18, '\0').bytes();
    return terminated(modbus::register_reply(asked, {{0, live_registers(battery)}, {serial_register, serial}}));
  }
};

}  // namespace

std::unique_ptr<SimulatedPack> simulated_pack() { return std::make_unique<SimulatedModule>(); }

std::vector<Bytes> simulated_broadcasts(const std::vector<Battery>& packs) {
  const int lowest = std::ranges::min(packs, {}, &Battery::lowest_mv).lowest_mv();
  const int highest = std::ranges::max(packs, {}, &Battery::highest_mv).highest_mv();
  const Bytes summary = modbus::with_crc(framing::Builder().u8(3).u16(highest, lowest).u8(0x13, 0x13).bytes());
  return {terminated(modbus::with_crc(framing::Builder().u8(0).u16(std::ssize(packs) * 0x1000 + lowest).bytes())),
          framing::Builder().u8(1).raw(summary).bytes()};
}

}  // namespace bms2mqtt::foxess_hv
