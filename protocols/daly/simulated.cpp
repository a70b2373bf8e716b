#include <algorithm>

#include "daly/daly.hpp"
#include "daly/frames.hpp"
#include "framing/builder.hpp"
#include "framing/simulator.hpp"

namespace bms2mqtt::daly {
namespace {

using framing::number_of;

/// Empty for a command that the board does not answer.
Bytes data_for(int code, const Battery& battery) {
  framing::Builder data;
  switch (code) {
    case command::capacity:
      return data.u32(battery.full_ah * 1000, 3200).bytes();
    case command::name:
      return to_bytes("DL-R32U-SIM-16");
    case command::totals:
      return data.u16(battery.millivolts() / 100.0, 0, zero_current - battery.current_a * 10, battery.soc_pct() * 10)
          .bytes();
    case command::cell_extremes:
      data.u16(battery.highest_mv()).u8(number_of(battery.cells_mv, battery.highest_mv()));
      return data.u16(battery.lowest_mv()).u8(number_of(battery.cells_mv, battery.lowest_mv())).bytes();
    case command::probe_extremes:
      data.u8(battery.hottest_c() + zero_degrees, number_of(battery.probes_c, battery.hottest_c()));
      return data.u8(battery.coldest_c() + zero_degrees, number_of(battery.probes_c, battery.coldest_c())).bytes();
    case command::state:
      data.u8(framing::flow_bits(battery, 0, 1), battery.charge_fet, battery.discharge_fet, 0);
      return data.u32(battery.remaining_ah * 1000).bytes();
    case command::counts:
      return data.u8(battery.cells_mv.size(), battery.probes_c.size(), battery.current_a > 0, 0, 0)
          .u16(battery.cycles)
          .bytes();
    case command::cells:
      return data.words(battery.cells_mv).bytes();
    case command::probes:
      std::ranges::for_each(battery.probes_c, [&](double probe) { data.u8(probe + zero_degrees); });
      return data.bytes();
    case command::balancing:
      return data.bits_low_first(4, battery.balancing_mask).bytes();
    case command::alarms:
      return data.u8(battery.overvoltage_cell.has_value())
          .zeros(5)
          .u8(bit_if(!battery.charge_fet || !battery.discharge_fet, 4))
          .bytes();
    default:
      return {};
  }
}

/// Its current is above 30000 while it discharges, so that whoever reads it needs the state.
class SimulatedDaly : public SimulatedPack {
 public:
  std::optional<Bytes> answer(ByteView request, Battery& battery) override {
    const Frame asked = parse(request);
    if (!is_meant_for(asked, battery.address)) {
      return std::nullopt;
    }
    if (asked.command == command::charge_fet || asked.command == command::discharge_fet) {
      (asked.command == command::charge_fet ? battery.charge_fet : battery.discharge_fet) = asked.data[0] != 0;
      return encode({battery.address, asked.command, asked.data.first(1)});
    }
    const Bytes data = data_for(asked.command, battery);
    const std::size_t size = bytes_per_frame(asked.command);
    if (size == 0) {
      return data.empty() ? std::nullopt : std::optional(encode({battery.address, asked.command, data}));
    }
    Bytes frames;
    for (std::size_t at = 0; at < data.size(); at += size) {
      const ByteView part = ByteView(data).subspan(at, std::min(size, data.size() - at));
      append(frames, encode({battery.address, asked.command, framing::Builder().u8(at / size + 1).raw(part).bytes()}));
    }
    return frames;
  }
};

}  // namespace

std::unique_ptr<SimulatedPack> simulated_pack() { return std::make_unique<SimulatedDaly>(); }

}  // namespace bms2mqtt::daly
