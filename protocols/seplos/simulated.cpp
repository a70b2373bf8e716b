#include "framing/simulator.hpp"
#include "framing/values.hpp"
#include "seplos/seplos.hpp"

namespace bms2mqtt::seplos {
namespace {

using framing::Builder;

constexpr int zero = framing::zero_celsius;
constexpr int logged_records = 12;
constexpr std::string_view model = "SIMULATED";

Builder& put_probes_and_flow(Builder& info, const Battery& battery) {
  info.words(battery.probes_c, 10, zero).words(std::array{battery.ambient_c, battery.mosfet_c}, 10, zero);
  return info.u16(battery.current_a * 100, battery.millivolts() / 10.0, battery.remaining_ah * 100);
}

Builder& put_capacities(Builder& info, const Battery& battery) {
  info.u16(battery.full_ah * 100, battery.soc_pct() * 10, battery.full_ah * 100, battery.cycles, 1000);
  return info.u16(battery.millivolts() / 10.0).zeros(8);
}

Bytes status_info(const Battery& battery) {
  const int state = battery.current_a > 0 ? 0x02 : battery.current_a < 0 ? 0x01 : 0x10;
  Builder info;
  ydt1363::put_cell_items(info.u8(0, battery.address), battery).u8(6).zeros(8).u8(20);
  info.u8(0, battery.overvoltage_cell.has_value(), 0, 0, 0, 0);
  info.u8(bit_if(battery.discharge_fet, 0) | bit_if(battery.charge_fet, 1));
  return info.bits_low_first(2, battery.balancing_mask).u8(state).zeros(9).u8(state).bytes();
}

Bytes settings_info(const Battery& battery) {
  const std::size_t cells = battery.cells_mv.size();
  Builder info;
  info.u8(battery.address, 60).u16(3550, 3400, 2900, 3000, 3650, 3400, 2600, 2900, 3400, 1500);
  info.words(std::array{355, 340, 290, 300, 360, 340, 270, 300, 390, 380}, static_cast<double>(cells));
  info.words(std::array{50, 47, 2, 5, 55, 50, 0, 3, 52, 47, -10, 3, 55, 50, -15, 0, 0, 10}, 10, zero);
  info.words(std::array{50, 47, 0, 3, 60, 55, -10, 0, 90, 85, 100, 85}, 10, zero);
  info.u16(10000, 9500, -10500, -10300, 11000, -11000, -25000, 2000, battery.full_ah * 100, battery.full_ah * 50);
  info.u8(27, 50, 30, 30, 20, 10, cells, 10, 10, 30, 60, 5, 5, 1, 10, 10, 30, 240, 48, 15, 5, 96, 80, 100, 9, 0, 13, 0);
  return info.u8(8, 0xFF, 0xFF, 0xFF, 0x3F, 0xBF, 0x9F, 0x8F, 0x0F).text(model, 10).bytes();
}

/// Every third record has a cell overvoltage warning.
Bytes record_info(const Battery& battery, int index) {
  Builder info;
  info.u8(1, index == logged_records - 1).raw(time_bytes({2025, 6, 1, index, 30, 0}));
  info.u8(0x02, 15, 0, index % 3 == 2).zeros(13).u8(35);
  info.words(battery.cells_mv).zeros(2 * (16 - battery.cells_mv.size()));
  return put_capacities(put_probes_and_flow(info, battery), battery).bytes();
}

class SimulatedSeplos : public ydt1363::SimulatedDevice {
 public:
  SimulatedSeplos() : SimulatedDevice(version) {}

 protected:
  std::optional<Bytes> info(int code, ByteView argument, Battery& battery) override {
    Builder info;
    framing::Cursor given(argument);
    switch (code) {
      case command::values:
        ydt1363::put_cells(info.u8(0, battery.address), battery).u8(6);
        return put_capacities(put_probes_and_flow(info, battery).u8(10), battery).bytes();
      case command::status:
        return status_info(battery);
      case command::settings:
        return settings_info(battery);
      case command::history:
        record_ = given.u16() == 0 ? 0 : record_ + 1;
        return record_ < logged_records ? record_info(battery, record_) : Bytes{};
      case command::read_clock:
        return time_bytes(CalendarTime::from_utc(battery.clock));
      case command::write_clock:
        if (const CalendarTime time = read_time(given); time.valid()) {
          battery.clock = time.as_utc();
        }
        return Bytes{};
      case command::protocol_version:
        return Bytes{};
      case command::identity:
        return info.text(model, 10).u8(16, 6).text("CAN:Victron", 20).bytes();
      case command::pack_serial:
        return info.text(battery.serial, 30).bytes();
      case command::board_serial:
        return info.text("B" + battery.serial, 30).bytes();
      default:
        return std::nullopt;
    }
  }

 private:
  int record_ = 0;
};

}  // namespace

std::unique_ptr<SimulatedPack> simulated_pack() { return std::make_unique<SimulatedSeplos>(); }

}  // namespace bms2mqtt::seplos
