#include "framing/ydt1363_items.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "framing/ydt1363.hpp"

namespace bms2mqtt::ydt1363 {

void ItemReader::cells() {
  static constexpr Item cell{"cell_undervoltage", "cell_overvoltage", "cell_failure"};
  const int count = cursor_.u8();
  plausible_ = plausible_ && count > 0 && count <= most_cells;
  for (int number = 1; number <= count; ++number) {
    one(cell, {number});
  }
}

void ItemReader::probes(std::span<const Item> leading, std::span<const Item> trailing, int least_cell_probes) {
  const auto count = static_cast<std::size_t>(cursor_.u8());
  plausible_ = plausible_ && count > 0 && count <= most_probes;
  const bool has_trailing = count >= leading.size() + static_cast<std::size_t>(least_cell_probes) + trailing.size();
  const std::size_t first_trailing = has_trailing ? count - trailing.size() : count;
  for (std::size_t at = 0; at < count; ++at) {
    if (at < leading.size()) {
      one(leading[at]);
    } else {
      one(at < first_trailing ? cell_probe : trailing[at - first_trailing]);
    }
  }
}

void ItemReader::flow() {
  one(charge_current);
  one(pack_voltage);
  one(discharge_current);
}

void ItemReader::one(const Item& item, const std::vector<int>& cells) {
  const int code = cursor_.u8();
  if (code == 1 || code == 2) {
    reading_.raise(code == 1 ? item.low : item.high, level_, cells);
  } else if (code >= 0x80) {  // F0h is "other"; the standard leaves 80h to EFh to the maker.
    reading_.raise(item.other, Level::fault, cells);
  } else if (code != 0) {
    plausible_ = false;
  }
}

std::optional<std::vector<int>> counted_words(framing::Cursor& cursor, int most) {
  const int count = cursor.u8();
  return count > 0 && count <= most ? std::optional(cursor.words(count)) : std::nullopt;
}

void take_fets(Reading& reading, std::uint32_t state) {
  reading[Switch::charge_fet] = bit(state, 1);
  reading[Switch::discharge_fet] = bit(state, 2);
}

Decoded without_placeholders(Decoded decoded) {
  std::erase_if(decoded.reports, [](const Report& report) {
    const Reading& reading = report.reading;
    return reading[Quantity::voltage_v].get() == 0.0 && is_whole(reading.cell_voltages_v) &&
           std::ranges::max(*reading.cell_voltages_v) == 0.0;
  });
  return decoded.reports.empty() ? Decoded{Verdict::refused, "a record of zeros, which means \"no such pack\""}
                                 : std::move(decoded);
}

Decoded of_other_device(const Frame& reply) {
  return Decoded::malformed(fmt::format("device code {:02X}h is another protocol's", reply.device));
}

bool starts_with_text(ByteView info) {
  // A reply with measurements has a flag, an address and then a count that is not 0.
  const auto is_text = [](std::uint8_t byte) { return byte >= ' '; };
  return info.size() >= 3 && (is_text(info[0]) || (info[0] == 0 && info[1] == 0 && info[2] == 0));
}

std::optional<Info> read_identity(ByteView info) {
  framing::Cursor cursor(info);
  Info identity;
  identity.model = cursor.text(10);
  const int major = cursor.u8();
  identity.firmware = fmt::format("{}.{}", major, cursor.u8());
  identity.manufacturer = cursor.text(20);
  return cursor.fits() && starts_with_text(info) ? std::optional(identity) : std::nullopt;
}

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

std::optional<Bytes> SimulatedDevice::stack_reply(ByteView request, const std::vector<Battery>& all, int master) {
  const Frame asked = parse(request);
  if (asked.version != version_ || asked.address != master || asked.info_byte() != all_packs ||
      (asked.code != 0x42 && asked.code != 0x44)) {
    return std::nullopt;
  }
  // A flag and a count stand where one pack's reply has a flag and its address.
  Bytes records{0, 0};
  for (Battery battery : all) {
    if (battery.address == master + records[1]) {
      const Bytes own = info(asked.code, {}, battery).value();
      append(records, ByteView(own).subspan(2));
      ++records[1];
    }
  }
  return records[1] == 0 ? std::nullopt : std::optional(encode({version_, master, success, records}));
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
