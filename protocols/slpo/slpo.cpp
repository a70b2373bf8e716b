#include "slpo/slpo.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <charconv>

#include "bms2mqtt/abilities.hpp"
#include "bms2mqtt/error.hpp"
#include "framing/builder.hpp"
#include "framing/clock_control.hpp"

namespace bms2mqtt::slpo {
namespace {

constexpr int no_switch_address = 170;
/// Another master's read of the real-time table that leaves out the voltage.
constexpr int other_live = 1;

ReadRequest read(int address, int start, int count) {
  return {modbus::encode({address, modbus::read_holding, start, count})};
}

ReadRequest read_block(int address, int start) {
  return read(address, start,
              start == first_register::live     ? live_registers
              : start == first_register::device ? 20
                                                : 3);
}

Traits slpo_traits() {
  using enum Cadence;
  return {.name = "slpo",
          .bauds = {9600},
          .addresses = address_range(1, 15, {no_switch_address}),
          .likely_addresses = {1, no_switch_address, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15},
          .request_gap = 50ms,
          .commands = {{first_register::live, "real-time data", every_round, true},
                       {other_live, "part of the real-time data", overheard},
                       {first_register::device, "device information", identity},
                       {first_register::clock, "clock", identity}},
          .controls = {framing::clock_control, {"address", Reach::command_line}}};
}

class Slpo : public Protocol, public EventLog {
 public:
  Slpo() : Protocol(slpo_traits()) {}

  [[nodiscard]] Cut cut(ByteView bytes) const override { return modbus::cut(bytes); }

  [[nodiscard]] std::optional<ReadRequest> request(const Command& command, const Target& target) const override {
    return read_block(target.address, command.id);
  }

  [[nodiscard]] Decoded decode(ByteView request, ByteView reply) const override {
    if (std::optional<Decoded> mismatch = modbus::mismatch(request, reply)) {
      return *mismatch;
    }
    const modbus::Request asked = modbus::parse_request(request);
    if (asked.function != modbus::read_holding && asked.function != modbus::read_input) {
      return {};
    }
    const modbus::Registers registers(asked.start, reply);
    Report report{asked.address, asked.start};
    if (asked.start < live_registers) {
      report.command = registers.has(3) ? first_register::live : other_live;
      return read_live(registers, report.reading)
                 ? Decoded::of(std::move(report), registers.has(3, 6) ? Fit::conclusive : Fit::good)
                 : Decoded::malformed("its SOC or cell count is impossible");
    }
    if (registers.has(first_register::device, first_register::device + 19)) {
      report.command = first_register::device;
      read_device(registers, report);
    } else if (asked.start == first_register::clock && asked.count >= 3) {
      framing::Cursor data = registers.from(asked.start);
      report.info.clock = read_time(data).text();
    } else if (asked.start >= first_register::log &&
               asked.start <= first_register::log + log_slots * registers_per_record) {
      read_log(registers, report.history);
    } else {
      return {};
    }
    return Decoded::of(std::move(report));
  }

  [[nodiscard]] ReadRequest history_request(const Target& target, const History& so_far) const override {
    if (!so_far.slots_total) {
      return read(target.address, first_register::log, 1);
    }
    // Each read has a size of its own, so that a late reply cannot pass for the next part.
    const int done = so_far.slots_read;
    const int records = std::min(25 - done / 23, *so_far.slots_total - done);
    return read(target.address, first_register::log + 1 + done * registers_per_record, records * registers_per_record);
  }

  [[nodiscard]] bool keeps_place() const override { return false; }

  [[nodiscard]] ControlPlan plan(std::string_view control, std::string_view value,
                                 const Target& target) const override {
    if (control != framing::clock_control.name) {
      return plan_address(value, target.address);
    }
    const auto time_in = [](ByteView reply) {
      framing::Cursor data(modbus::data_of(reply));
      return read_time(data);
    };
    return framing::plan_clock(value, read_block(target.address, first_register::clock), time_in,
                               [address = target.address](const CalendarTime& now) -> WriteRequest {
                                 return {modbus::encode_write(address, first_register::clock, time_bytes(now))};
                               });
  }

 private:
  [[nodiscard]] ControlPlan plan_address(std::string_view value, int old_address) const {
    int address = 0;
    const char* end = value.data() + value.size();
    if (std::from_chars(value.data(), end, address).ptr != end || !has_address(address) || address == old_address) {
      throw UsageError("address takes 1 to 15 or 170, other than the present one");
    }
    const ReadRequest at_new_address = read_block(address, first_register::device);
    const Change change{
        {modbus::encode_write(old_address, first_register::address, framing::Builder().u16(address).bytes())},
        std::to_string(old_address),
        std::to_string(address),
        at_new_address,
        [](ByteView /*reply*/) { return std::nullopt; }};
    return {read_block(old_address, first_register::device),
            [change](ByteView /*reply*/, const CalendarTime& /*now*/) { return Change(change); }, at_new_address};
  }
};

}  // namespace

Plugin plugin() {
  static const Slpo instance;
  return {&instance, {.new_pack = simulated_pack, .cells = 15}};
}

}  // namespace bms2mqtt::slpo
