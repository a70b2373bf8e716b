#include "framing/builder.hpp"
#include "framing/simulator.hpp"
#include "v82/frames.hpp"
#include "v82/v82.hpp"

namespace bms2mqtt::v82 {
namespace {

Bytes real_time_info(const Battery& battery) {
  const std::uint32_t fets = bit_if(battery.discharge_fet, 0) | bit_if(battery.charge_fet, 1);
  framing::Builder info;
  info.zeros(7).u16(battery.millivolts() / 2.0).u8(battery.cells_mv.size()).words(battery.cells_mv);
  info.u16(std::max(battery.current_a, 0.0) * 100, std::max(-battery.current_a, 0.0) * 100).u8(battery.probes_c.size());
  for (const double probe : battery.probes_c) {
    info.u8(probe + 40);
  }
  info.u16(bit_if(battery.overvoltage_cell.has_value(), 4));
  info.u16(framing::flow_bits(battery, 0, 1), 0, 0).u8(fets | fets << 2U).zeros(8);
  info.u16(battery.balancing_mask, 0, battery.cycles).u8(battery.soc_pct());
  return info.u16(battery.remaining_ah * 10, battery.full_ah * 10).bytes();
}

Bytes factory_settings(const Battery& battery) {
  const double half_pack = static_cast<double>(battery.cells_mv.size()) / 2;
  framing::Builder info;
  info.u8(battery.address, battery.cells_mv.size(), 0).u16(battery.full_ah * 10, 25, 3300).u8(2, 90, 35).u16(3400, 30);
  info.u16(3550, 2900, 3550 * half_pack, 2900 * half_pack).u8(90, 42, 95, 30, 120, 20).u16(9000, 9000, 300, 200);
  info.u16(3650, 100, 3400, 2600, 100, 3000, 3600 * half_pack, 200, 3400 * half_pack, 2700 * half_pack, 500);
  info.u16(3000 * half_pack).u8(95, 90, 40, 43, 100, 95, 20, 25, 105, 100, 20, 25, 130, 120, 10, 15);
  info.u16(10000, 100, 3000, 3, 10000, 100, 3000, 3, 15000, 10, 3000, 3).u8(1).u16(1000, 3);
  return info.u8(0, 40, 50).bytes();
}

class SimulatedV82 : public SimulatedPack {
 public:
  std::optional<Bytes> answer(ByteView request, Battery& battery) override {
    const Frame asked = parse(request);
    if (asked.address != battery.address && asked.address != any_address) {
      return std::nullopt;
    }
    if (settings_.empty()) {
      settings_ = factory_settings(battery);
    }
    if (std::optional<Bytes> info = read(asked.command, battery)) {
      return encode({battery.address, asked.command | reply_bit, standard_version, *info});
    }
    const int verdict = write(asked, battery) ? command::succeeded : command::failed;
    return encode({battery.address, verdict, standard_version, {static_cast<std::uint8_t>(asked.command)}});
  }

 private:
  [[nodiscard]] std::optional<Bytes> read(int code, const Battery& battery) const {
    switch (code) {
      case command::read_settings:
        return settings_;
      case command::real_time:
        return real_time_info(battery);
      case command::version:
        return to_bytes("V1.1");
      case command::capacity:
        return framing::Builder().u16(0, battery.remaining_ah * 10, battery.full_ah * 10, battery.full_ah * 10).bytes();
      default:
        return std::nullopt;
    }
  }

  bool write(const Frame& asked, Battery& battery) {
    if (asked.command == command::write_settings && asked.info.size() == settings_.size()) {
      settings_ = asked.info;
      return true;
    }
    if (asked.command == command::write_fets && asked.info.size() == 1) {
      battery.discharge_fet = bit(asked.info[0], 0);
      battery.charge_fet = bit(asked.info[0], 1);
      return true;
    }
    return false;
  }

  Bytes settings_;
};

}  // namespace

std::unique_ptr<SimulatedPack> simulated_pack() { return std::make_unique<SimulatedV82>(); }

}  // namespace bms2mqtt::v82
