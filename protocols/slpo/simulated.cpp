#include "framing/builder.hpp"
#include "framing/modbus.hpp"
#include "slpo/slpo.hpp"

namespace bms2mqtt::slpo {
namespace {

Bytes live_table(const Battery& battery) {
  const unsigned state = battery.current_a > 0 ? 3 : battery.current_a < 0 ? 2 : 1;
  const std::uint32_t high = battery.overvoltage_cell ? bit_if(true, 2 * (*battery.overvoltage_cell - 1)) : 0;
  framing::Builder data;
  data.u16(0, bit_if(high != 0, 12), state | bit_if(battery.discharge_fet, 2) | bit_if(battery.charge_fet, 3));
  data.u16(battery.millivolts() / 10.0, battery.current_a * 10, battery.soc_pct(), 100, battery.cycles);
  data.u16(battery.cells_mv.size()).words(battery.cells_mv).zeros(2 * (16 - battery.cells_mv.size()));
  data.u16(battery.mosfet_c * 10).words(std::span(battery.probes_c).first(3), 10);
  data.u16(high & 0xFFFFU, high >> 16U, 0, 0, 0, 0, battery.probes_c[3] * 10, battery.millivolts());
  return data.words(std::array<int, 27>{}).bytes();  // Reserved, up to register 63.
}

Bytes device_table(const Battery& battery) {
  framing::Builder data;
  data.u16(0x2401, 0, 0, battery.address, 4800, 1000, battery.full_ah * 10, 0x0400, 3200, battery.full_ah * 10, 1);
  return data.u16(battery.cells_mv.size(), battery.address, 1, 2, 3, 1).raw(time_bytes({2024, 1, 15, 8, 0, 0})).bytes();
}

/// A full log, in which a cell overvoltage comes and goes each day.
Bytes log_table() {
  framing::Builder data;
  data.u16(log_slots);
  const WallTime start = CalendarTime{2025, 6, 1, 13, 0, 0}.as_utc();
  for (int slot = 0; slot < log_slots; ++slot) {
    data.raw(time_bytes(CalendarTime::from_utc(start + slot / 2 * 24h + slot % 2 * 20min))).u16(25 - slot % 2, 0);
  }
  return data.bytes();
}

class SimulatedSlpo : public SimulatedPack {
 public:
  std::optional<Bytes> answer(ByteView request, Battery& battery) override {
    const modbus::Request asked = modbus::parse_request(request);
    if (asked.address != battery.address) {
      return std::nullopt;
    }
    if (asked.function == modbus::write_registers) {
      return write(asked, framing::Cursor(request.subspan(7)), battery);
    }
    return modbus::register_reply(asked, {{first_register::live, live_table(battery)},
                                          {first_register::log, log_},
                                          {first_register::device, device_table(battery)},
                                          {first_register::clock, time_bytes(CalendarTime::from_utc(battery.clock))}});
  }

 private:
  static Bytes write(const modbus::Request& asked, framing::Cursor data, Battery& battery) {
    if (asked.start == first_register::address && asked.count == 1) {
      battery.address = data.u16();
    } else if (const CalendarTime time = read_time(data); asked.start == first_register::clock && time.valid()) {
      battery.clock = time.as_utc();
    } else {
      return modbus::exception_reply(asked, 2);
    }
    return modbus::encode(asked);
  }

  Bytes log_ = log_table();
};

}  // namespace

std::unique_ptr<SimulatedPack> simulated_pack() { return std::make_unique<SimulatedSlpo>(); }

}  // namespace bms2mqtt::slpo
