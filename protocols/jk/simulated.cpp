#include <cmath>

#include "framing/builder.hpp"
#include "jk/frames.hpp"
#include "jk/jk.hpp"

namespace bms2mqtt::jk {
namespace {

double raw_degrees(double celsius) { return std::round(celsius) < 0 ? 100 - celsius : celsius; }

Bytes all_tags(const Battery& battery) {
  const double count = static_cast<double>(battery.cells_mv.size());
  framing::Builder data;
  data.u8(tag::cells, 3 * count);
  for (int cell = 0; const int millivolts : battery.cells_mv) {
    data.u8(++cell).u16(millivolts);
  }
  const auto run = [&](int next, auto... values) {
    for (const double value : {static_cast<double>(values)...}) {
      const std::size_t size = value_size(next);
      data.u8(next++).raw(ByteView(framing::Builder().u32(value).bytes()).last(size));
    }
  };
  // The board has two probes.
  run(0x80, raw_degrees(battery.mosfet_c), raw_degrees(battery.coldest_c()), raw_degrees(battery.hottest_c()),
      battery.millivolts() / 10.0, std::abs(battery.current_a) * 100 + (battery.current_a > 0 ? 0x8000 : 0),
      battery.soc_pct(), 2, battery.cycles);
  run(0x89, battery.cycles * battery.full_ah, count, bit_if(battery.overvoltage_cell.has_value(), 2),
      bit_if(battery.charge_fet, 0) | bit_if(battery.discharge_fet, 1) | bit_if(battery.balancing_mask != 0, 2));
  run(0x8E, 365 * count, 260 * count, 3650, 3450, 5, 2600, 2700, 5, 300, 150, 300, 100, 30, 3400, 10, 1);
  run(0x9E, 90, 70, 100, 100, 20, 55, 60, 1, 5, -20, -10, count, battery.full_ah, battery.charge_fet,
      battery.discharge_fet, 1000, 1, 0, 10, 20);
  data.u8(tag::password)
      .text("123456", 10, 0)
      .u8(0xB3, 0, tag::owners_text)
      .text("Input Us", 8)
      .u8(0xB5)
      .text("2401", 4);
  data.u8(0xB6).u32(100'000).u8(0xB7).text("11.XW_S11.26", 15, '_');
  run(0xB8, 0, battery.full_ah);
  return data.u8(tag::names).text("Input UserdaJK_B2A20S20P", 24).u8(tag::version, 1).bytes();
}

class SimulatedJk : public SimulatedPack {
 public:
  std::optional<Bytes> answer(ByteView request, Battery& battery) override {
    const int code = command_of(request);
    const ByteView data = data_of(request);
    if (code == command::read_all || (code == command::read && data[0] == 0)) {
      return encode(code, Source::pack, all_tags(battery));
    }
    is_unlocked_ = is_unlocked_ || code == command::unlock;
    if (code != command::write || data.size() != 2 || !is_unlocked_) {
      return std::nullopt;
    }
    is_unlocked_ = false;
    if (data[0] == tag::charge_switch || data[0] == tag::discharge_switch) {
      (data[0] == tag::charge_switch ? battery.charge_fet : battery.discharge_fet) = data[1] != 0;
    }
    return encode(code, Source::pack, data.first(1));
  }

 private:
  bool is_unlocked_ = false;
};

}  // namespace

std::unique_ptr<SimulatedPack> simulated_pack() { return std::make_unique<SimulatedJk>(); }

}  // namespace bms2mqtt::jk
