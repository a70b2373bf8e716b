#include <algorithm>
#include <array>
#include <vector>

#include "framing/builder.hpp"
#include "framing/simulator.hpp"
#include "framing/values.hpp"
#include "jbd-up/jbd_up.hpp"

namespace bms2mqtt::jbd_up {
namespace {

Bytes status_of(const Battery& battery, std::size_t packs) {
  const bool is_master = battery.address == master_address;
  const double centivolts = battery.millivolts() / 10.0;
  const std::size_t limit = 1000 * packs;
  framing::Builder block;
  block.u16(centivolts, is_master ? 0 : centivolts).u32(zero_current + battery.current_a * 100);
  block.words(std::array{battery.soc_pct(), battery.remaining_ah, battery.full_ah, battery.full_ah}, 100);
  block.words(std::array{battery.mosfet_c, battery.ambient_c}, 10, zero_celsius);
  block.u16(framing::flow_bits(battery, 0, 1), 100);
  block.u32(0, battery.overvoltage_cell.has_value());
  block.u16(bit_if(battery.discharge_fet, 0) | bit_if(battery.charge_fet, 1), 0, battery.cycles).zeros(20);
  block.u16(584, limit, 448, limit, battery.cells_mv.size()).words(battery.cells_mv);
  block.u16(battery.probes_c.size()).words(battery.probes_c, 10, zero_celsius);
  block.u16(0, battery.balancing_mask, is_master ? 0x0C04 : 0x04).text("SIMULATED-UP16S", text_size, '\0');
  return block.u16(packs, (1U << packs) - 1).bytes();
}

Bytes summary_of(const Battery& battery) {
  framing::Builder block;
  block.u16(battery.cells_mv.size())
      .words(battery.cells_mv)
      .zeros(32 - std::min<std::size_t>(32, 2 * battery.cells_mv.size()));
  block.u16(battery.highest_mv(), battery.lowest_mv(), battery.millivolts() / 10.0).u32(battery.current_a * 100);
  block.zeros(4).u16(battery.full_ah * 100, battery.remaining_ah * 100, battery.cycles, battery.soc_pct(), 100);
  block.zeros(44).words(std::array{battery.mosfet_c, battery.ambient_c}, 10, framing::zero_celsius);
  return block.u8(battery.probes_c.size(), 0).words(battery.probes_c, 10, framing::zero_celsius).bytes();
}

std::optional<Bytes> block_of(const Frame& asked, const Battery& battery, std::size_t packs) {
  if (asked.function == summary_function) {
    return summary_of(battery);
  }
  framing::Builder block;
  switch (asked.function == read_function ? asked.first : 0) {
    case command::status:
      return status_of(battery, packs);
    case command::identity:
      return block.zeros(16).text(battery.serial, text_size, '\0').zeros(88).bytes();
    case command::thresholds:
      block.u16(3600, 3400, 3000, 3650, 3400, 3000, 2700, 2900, 3000, 2500, 3000, 3000);
      return block.u16(5760, 5440, 3000, 5840, 5440, 3000, 4200, 4800, 1000, 4000, 4800, 3000).zeros(160).bytes();
    default:
      return std::nullopt;
  }
}

std::optional<Bytes> reply_of(ByteView request, const Battery& battery, std::size_t packs) {
  const Frame asked = parse(request);
  const std::optional<Bytes> block = asked.address == battery.address ? block_of(asked, battery, packs) : std::nullopt;
  return block ? std::optional(encode({asked.address, asked.function, asked.first, asked.last, *block})) : std::nullopt;
}

class SimulatedUp : public SimulatedPack {
 public:
  std::optional<Bytes> answer(ByteView request, Battery& battery) override { return reply_of(request, battery, 1); }

  std::optional<Bytes> answer_for_stack(ByteView request, const std::vector<Battery>& all) override {
    return all.front().address == master_address ? reply_of(request, all.front(), all.size()) : std::nullopt;
  }
};

}  // namespace

std::unique_ptr<SimulatedPack> simulated_pack() { return std::make_unique<SimulatedUp>(); }

}  // namespace bms2mqtt::jbd_up
