#pragma once

#include <algorithm>
#include <cstdint>
#include <optional>
#include <vector>

#include "bms2mqtt/simulation.hpp"
#include "framing/builder.hpp"

/// What simulated packs have in common.
namespace bms2mqtt::framing {

/// Neither bit is set at rest.
inline std::uint32_t flow_bits(const Battery& battery, int charging_bit, int discharging_bit) {
  return bit_if(battery.current_a > 0, charging_bit) | bit_if(battery.current_a < 0, discharging_bit);
}

/// The lowest bit is cell 1.
inline std::uint32_t overvoltage_mask(const Battery& battery) {
  return battery.overvoltage_cell ? bit_if(true, *battery.overvoltage_cell - 1) : 0;
}

/// Which cell or probe has this value, counted from 1.
template <class Value>
auto number_of(const std::vector<Value>& values, Value value) {
  return std::ranges::find(values, value) - values.begin() + 1;
}

}  // namespace bms2mqtt::framing

namespace bms2mqtt::ydt1363 {

/// The cell count and voltages of a 42h reply.
framing::Builder& put_cells(framing::Builder& info, const Battery& battery);
/// The cell count and item bytes of a 44h reply.
framing::Builder& put_cell_items(framing::Builder& info, const Battery& battery);

/// The envelope of a simulated pack: it checks address and version, and wraps what `info` returns.
class SimulatedDevice : public SimulatedPack {
 public:
  /// The pack at `master` also answers for a stack: the packs from there on, up to the first gap.
  explicit SimulatedDevice(int version, std::optional<int> master = {}) : version_(version), master_(master) {}

  std::optional<Bytes> answer(ByteView request, Battery& battery) override;
  std::optional<Bytes> answer_for_stack(ByteView request, const std::vector<Battery>& all) final;

 protected:
  /// Nothing for a command that the pack does not know.
  virtual std::optional<Bytes> info(int command, ByteView argument, Battery& battery) = 0;

 private:
  int version_;
  std::optional<int> master_;
};

}  // namespace bms2mqtt::ydt1363
