#include "seplos-v3/seplos_v3.hpp"

#include <algorithm>

#include "framing/registers.hpp"
#include "framing/values.hpp"

namespace bms2mqtt::seplos_v3 {
namespace {

using enum Quantity;
using framing::zero_celsius;
using modbus::Registers;

constexpr int cell_slots = 16;
constexpr int probe_slots = 4;

bool read_pia(const Registers& registers, Report& report) {
  Reading& reading = report.reading;
  registers.take_unsigned(reading[voltage_v], 0x1000, 100);
  registers.take_signed(reading[current_a], 0x1001, 100);
  registers.take_unsigned(reading[remaining_ah], 0x1002, 100);
  registers.take_unsigned(reading[full_ah], 0x1003, 100);
  registers.take_unsigned(reading[lifetime_discharged_ah], 0x1004, 0.1);
  registers.take_unsigned(reading[soc_pct], 0x1005, 10);
  registers.take_unsigned(reading[soh_pct], 0x1006, 10);
  registers.take_unsigned(reading[cycles], 0x1007);
  registers.take_unsigned(reading[cell_max_v], 0x100A, 1000);
  registers.take_unsigned(reading[cell_min_v], 0x100B, 1000);
  registers.take_unsigned(reading[cell_temperature_max_c], 0x100C, 10, zero_celsius);
  registers.take_unsigned(reading[cell_temperature_min_c], 0x100D, 10, zero_celsius);
  registers.take_unsigned(reading[discharge_current_limit_a], 0x100F);
  registers.take_unsigned(reading[charge_current_limit_a], 0x1010);
  // A short read of PIB has the same size, and a cell voltage where the SOC is.
  return registers.u16(0x1005) <= 1100;
}

bool read_pib(const Registers& registers, Report& report) {
  Reading& reading = report.reading;
  if (registers.has(0x110F)) {
    reading.cell_voltages_v =
        framing::volts(framing::without_trailing_zeros(registers.from(block::pib).words(cell_slots)));
  }
  if (const int probes = std::min(registers.count() - cell_slots, probe_slots); probes > 0) {
    reading.cell_temperatures_c = framing::celsius(registers.from(0x1110).words(probes));
  }
  registers.take_unsigned(reading[ambient_temperature_c], 0x1118, 10, zero_celsius);
  registers.take_unsigned(reading[mosfet_temperature_c], 0x1119, 10, zero_celsius);
  return true;
}

bool read_counts(const Registers& registers, Report& report) {
  const int probes = registers.u16(0x1300);
  const int cells = registers.u16(0x1301);
  if (probes > 0 && cells > 0 && cells <= cell_slots) {
    report.reading[probe_count] = std::min(probes, probe_slots);
    report.reading[cell_count] = cells;
  }
  return true;
}

bool read_rated_capacity(const Registers& registers, Report& report) {
  registers.take_unsigned(report.reading[design_ah], block::rated_capacity, 100);
  return true;
}

bool read_via(const Registers& registers, Report& report) {
  Info& info = report.info;
  framing::Cursor data = registers.from(block::via);
  info.manufacturer = data.text(20);
  info.model = data.text(20);
  info.firmware = data.text(2);
  if (info.firmware && info.firmware->size() == 2) {
    info.firmware->insert(1, ".");
  }
  info.board_serial = data.text(30);
  const std::optional<std::string> pack_serial = data.text(30);
  info.serial = pack_serial ? pack_serial : info.board_serial;
  return true;
}

struct Block {
  Command command;
  int function;
  int count;
  bool (*read)(const Registers&, Report&);
};

constexpr auto blocks = std::to_array<Block>({
    {{block::pia, "PIA", Cadence::every_round, true}, modbus::read_input, 18, read_pia},
    {{block::counts, "cell and probe counts", Cadence::first}, modbus::read_input, 2, read_counts},
    {{block::pib, "PIB", Cadence::every_round}, modbus::read_input, 26, read_pib},
    {{block::pic, "PIC", Cadence::every_round}, modbus::read_coils, pic_coils, nullptr},
    {{block::via, "VIA", Cadence::identity}, modbus::read_input, 51, read_via},
    {{block::rated_capacity, "rated capacity", Cadence::identity}, modbus::read_input, 1, read_rated_capacity},
});

const Block* block_at(int start) {
  const auto* found = std::ranges::find(blocks, start, [](const Block& each) { return each.command.id; });
  return found == blocks.end() ? nullptr : found;
}

Bytes request_for(const Block& wanted, int address) {
  return modbus::encode({address, wanted.function, wanted.command.id, wanted.count});
}

Decoded decode_asked(ByteView request, ByteView reply) {
  if (std::optional<Decoded> mismatch = modbus::mismatch(request, reply)) {
    return *mismatch;
  }
  const modbus::Request asked = modbus::parse_request(request);
  const Block* known = block_at(asked.start);
  if (known == nullptr || known->function != asked.function || (known->read == nullptr && asked.count < pic_coils)) {
    return {};
  }
  Report report{asked.address, asked.start};
  if (known->read == nullptr) {
    read_pic(modbus::data_of(reply), report.reading);
  } else if (!known->read(Registers(asked.start, reply), report)) {
    return Decoded::malformed("its SOC is impossible");
  }
  return Decoded::of(std::move(report), known->command.cadence == Cadence::every_round ? Fit::conclusive : Fit::good);
}

/// A master pack sends its own live blocks as if it had been asked. Their sizes tell them apart.
Decoded decode_unasked(ByteView reply) {
  for (const int start : {block::pia, block::pib, block::pic}) {
    if (Decoded decoded = decode_asked(request_for(*block_at(start), reply[0]), reply); decoded.accepted()) {
      return decoded;
    }
  }
  return Decoded::foreign();
}

Traits v3_traits() {
  Traits traits{.name = "seplos-v3",
                .bauds = {19200},
                .addresses = address_range(0, 15),
                .likely_addresses = address_range(0, 15),
                .request_gap = 50ms,
                .commands = {},
                .is_common = true};
  std::ranges::transform(blocks, std::back_inserter(traits.commands), &Block::command);
  return traits;
}

class SeplosV3 : public Protocol {
 public:
  SeplosV3() : Protocol(v3_traits()) {}

  [[nodiscard]] Cut cut(ByteView bytes) const override { return modbus::cut(bytes); }

  [[nodiscard]] std::optional<ReadRequest> request(const Command& command, const Target& target) const override {
    return ReadRequest{request_for(*block_at(command.id), target.address)};
  }

  [[nodiscard]] Decoded decode(ByteView request, ByteView reply) const override {
    return request.empty() ? decode_unasked(reply) : decode_asked(request, reply);
  }
};

}  // namespace

Plugin plugin() {
  static const SeplosV3 instance;
  return {&instance, {.new_pack = simulated_pack, .first_address = 0}};
}

}  // namespace bms2mqtt::seplos_v3
