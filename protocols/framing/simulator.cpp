#include "framing/simulator.hpp"

#include "framing/ydt1363.hpp"

namespace bms2mqtt::ydt1363 {

framing::Builder& put_cells(framing::Builder& info, const Battery& battery) {
  return info.u8(battery.cells_mv.size()).words(battery.cells_mv);
}

framing::Builder& put_cell_items(framing::Builder& info, const Battery& battery) {
  info.u8(battery.cells_mv.size());
  for (int number = 1; number <= std::ssize(battery.cells_mv); ++number) {
    info.u8(battery.overvoltage_cell == number ? 2 : 0);
  }
  return info;
}

std::optional<Bytes> SimulatedDevice::answer_for_stack(ByteView request, const std::vector<Battery>& all) {
  const Frame asked = parse(request);
  if (asked.version != version_ || asked.address != master_ || asked.info_byte() != all_packs || !is_live(asked.code)) {
    return std::nullopt;
  }
  // A flag and a count stand where one pack's reply has a flag and its address.
  Bytes records{0, 0};
  for (Battery battery : all) {
    if (battery.address == asked.address + records[1]) {
      const Bytes own = info(asked.code, {}, battery).value();
      append(records, ByteView(own).subspan(2));
      ++records[1];
    }
  }
  return records[1] == 0 ? std::nullopt : std::optional(encode({version_, asked.address, success, records}));
}

std::optional<Bytes> SimulatedDevice::answer(ByteView request, Battery& battery) {
  const Frame asked = parse(request);
  if (asked.address != battery.address) {
    return std::nullopt;
  }
  if (asked.version != version_) {
    return encode({version_, asked.address, wrong_version});
  }
  const std::optional<Bytes> reply = info(asked.code, asked.info, battery);
  return encode({version_, asked.address, reply ? success : unknown_command, reply.value_or(Bytes{})});
}

}  // namespace bms2mqtt::ydt1363
