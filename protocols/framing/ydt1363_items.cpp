#include "framing/ydt1363_items.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <utility>

namespace bms2mqtt::ydt1363 {
namespace {

constexpr Item pack_voltage{"pack_undervoltage", "pack_overvoltage", "voltage_sensor_fault"};

}  // namespace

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

void ItemReader::currents_and_voltage() {
  one({"charge_overcurrent", "charge_overcurrent", "current_sensor_fault"});
  one(pack_voltage);
  one({"discharge_overcurrent", "discharge_overcurrent", "current_sensor_fault"});
}

void ItemReader::current_and_voltage() {
  one({"overcurrent", "overcurrent", "current_sensor_fault"});
  one(pack_voltage);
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

std::optional<std::vector<int>> read_cells_and_probes(framing::Cursor& info, Reading& reading) {
  const auto cells = counted_words(info, most_cells);
  if (!cells) {
    return std::nullopt;
  }
  reading.cell_voltages_v = framing::volts(*cells);
  return counted_words(info, most_probes);
}

void read_thresholds(framing::Cursor& info, const ThresholdUnits& units, std::vector<Setting>& settings) {
  constexpr framing::Encoding cell_volts{.size = 2, .divisor = 1000};
  const auto fields = std::to_array<framing::SettingField>({
      {"cell_overvoltage_protection_v", cell_volts},
      {"cell_undervoltage_warning_v", cell_volts},
      {"cell_undervoltage_protection_v", cell_volts},
      {"charge_overtemperature_protection_c", units.degrees},
      {"charge_undertemperature_protection_c", units.degrees},
      {"charge_overcurrent_protection_a", units.amperes},
      {"pack_overvoltage_protection_v", units.pack_volts},
      {"pack_undervoltage_warning_v", units.pack_volts},
      {"pack_undervoltage_protection_v", units.pack_volts},
      {"discharge_overtemperature_protection_c", units.degrees},
      {"discharge_undertemperature_protection_c", units.degrees},
      {"discharge_overcurrent_protection_a", units.amperes},
  });
  framing::read_settings(info, fields, settings);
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

Decoded of_other_protocol(const Frame& reply) {
  return Decoded::malformed(
      fmt::format("version {:02X}h with device code {:02X}h is another protocol's", reply.version, reply.device));
}

Decoded of_other_version() {
  return Decoded::malformed("its version is another protocol's, and its cells do not add up");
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

}  // namespace bms2mqtt::ydt1363
