#include <cmath>

#include "framing/builder.hpp"
#include "framing/values.hpp"
#include "jbd/frames.hpp"
#include "jbd/jbd.hpp"

namespace bms2mqtt::jbd {
namespace {

Bytes status_of(const Battery& battery, bool is_addressed) {
  const bool is_coarse = battery.full_ah > 655 || std::abs(battery.current_a) > 327;
  const double units = is_coarse ? 10 : 100;
  const bool is_high = battery.overvoltage_cell.has_value();
  framing::Builder data;
  data.u16(battery.millivolts() / 10.0, battery.current_a * units, battery.remaining_ah * units,
           battery.full_ah * units, battery.cycles, 24 << 9 | 1 << 5 | 15, battery.balancing_mask & 0xFFFFU,
           battery.balancing_mask >> 16U, bit_if(!battery.charge_fet || !battery.discharge_fet, ordered_off_bit));
  data.u8(0x25, battery.soc_pct(),
          bit_if(battery.charge_fet, 0) | bit_if(battery.discharge_fet, 1) | bit_if(is_coarse, coarse_units_bit),
          battery.cells_mv.size());
  if (is_addressed) {
    data.u16(bit_if(is_high, 1), battery.ambient_c * 10 + framing::zero_celsius,
             battery.mosfet_c * 10 + framing::zero_celsius);
  }
  data.u8(battery.probes_c.size()).words(battery.probes_c, 10, framing::zero_celsius);
  if (!is_addressed) {
    data.u8(0).u16(bit_if(is_high, 0), battery.full_ah * units, battery.remaining_ah * units, 0);
  }
  return data.bytes();
}

std::optional<Bytes> data_for(const Frame& asked, Battery& battery) {
  if (asked.first == write_mark) {
    if (asked.address || asked.second != command::fets || asked.data.size() != 2) {
      return std::nullopt;
    }
    battery.charge_fet = !bit(asked.data[1], 0);
    battery.discharge_fet = !bit(asked.data[1], 1);
    return Bytes{};
  }
  switch (asked.second) {
    case command::status:
      return status_of(battery, asked.address.has_value());
    case command::cells:
      return framing::Builder().words(battery.cells_mv).bytes();
    case command::name:
      return to_bytes("JBD-SP25S003-L16S-100A");
    default:
      return std::nullopt;
  }
}

/// Pack 0 is a plain board, and the others are addressed ones.
class SimulatedJbd : public SimulatedPack {
 public:
  std::optional<Bytes> answer(ByteView request, Battery& battery) override {
    const Frame asked = parse(request);
    if (asked.address != (battery.address == 0 ? std::nullopt : std::optional(battery.address))) {
      return std::nullopt;
    }
    const std::optional<Bytes> data = data_for(asked, battery);
    return encode({asked.address, asked.second, data ? 0 : 0x80, data.value_or(Bytes{})});
  }
};

}  // namespace

std::unique_ptr<SimulatedPack> simulated_pack() { return std::make_unique<SimulatedJbd>(); }

}  // namespace bms2mqtt::jbd
