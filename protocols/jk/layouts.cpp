#include <array>
#include <map>

#include "framing/cursor.hpp"
#include "framing/values.hpp"
#include "jk/frames.hpp"
#include "jk/jk.hpp"

namespace bms2mqtt::jk {
namespace {

using enum Quantity;
using enum Level;

/// The document words bits 2 and 3 as the pack's, but the boards raise them for one cell.
constexpr auto alarm_bits = std::to_array<framing::Bit>({
    {0, "low_soc"},
    {1, "mosfet_overtemperature", protection},
    {2, "cell_overvoltage", protection},
    {3, "cell_undervoltage", protection},
    {4, "cell_overtemperature", protection},
    {5, "charge_overcurrent", protection},
    {6, "discharge_overcurrent", protection},
    {7, "cell_imbalance"},
    {8, "cell_overtemperature", protection},
    {9, "charge_undertemperature", protection},
    {10, "cell_overvoltage", protection},
    {11, "cell_undervoltage", protection},
    {12, "front_end_fault", fault},
    {13, "front_end_fault", fault},
});

struct StoredTag {
  int tag;
  std::string_view key;
  double divisor = 1;
  bool is_signed = false;
};

constexpr auto stored_tags = std::to_array<StoredTag>({
    {0x8E, "pack_overvoltage_protection_v", 100},
    {0x8F, "pack_undervoltage_protection_v", 100},
    {0x90, "cell_overvoltage_protection_v", 1000},
    {0x91, "cell_overvoltage_release_v", 1000},
    {0x92, "cell_overvoltage_delay_s"},
    {0x93, "cell_undervoltage_protection_v", 1000},
    {0x94, "cell_undervoltage_release_v", 1000},
    {0x95, "cell_undervoltage_delay_s"},
    {0x96, "cell_imbalance_warning_delta_v", 1000},
    {0x97, "discharge_overcurrent_protection_a"},
    {0x98, "discharge_overcurrent_delay_s"},
    {0x99, "charge_overcurrent_protection_a"},
    {0x9A, "charge_overcurrent_delay_s"},
    {0x9B, "balance_start_v", 1000},
    {0x9C, "balance_start_delta_v", 1000},
    {0x9E, "mosfet_overtemperature_protection_c"},
    {0x9F, "mosfet_overtemperature_release_c"},
    {0xA0, "ambient_overtemperature_protection_c"},
    {0xA1, "ambient_overtemperature_release_c"},
    {0xA2, "temperature_imbalance_protection_delta_c"},
    {0xA3, "charge_overtemperature_protection_c"},
    {0xA4, "discharge_overtemperature_protection_c"},
    {0xA5, "charge_undertemperature_protection_c", 1, true},
    {0xA6, "charge_undertemperature_release_c", 1, true},
    {0xA7, "discharge_undertemperature_protection_c", 1, true},
    {0xA8, "discharge_undertemperature_release_c", 1, true},
    {0xA9, "cell_count"},
    {0xAA, "rated_capacity_ah"},
    {0xB0, "sleep_delay_s"},
    {0xB1, "low_soc_warning_pct"},
});

class Tags {
 public:
  explicit Tags(ByteView data) {
    for (const Item& item : items_in(data)) {
      values_.emplace(item.tag, item.value);
      is_whole_ = item.value.data() + item.value.size() == data.data() + data.size();
    }
  }

  [[nodiscard]] bool has(int tag) const { return values_.contains(tag); }
  [[nodiscard]] ByteView value(int tag) const { return has(tag) ? values_.at(tag) : ByteView{}; }
  /// 0 for a tag that is missing.
  [[nodiscard]] std::uint32_t number(int tag) const {
    return framing::Cursor(value(tag)).bits(static_cast<int>(value(tag).size()));
  }
  [[nodiscard]] std::optional<double> scaled(int tag, double divisor = 1) const {
    return has(tag) ? std::optional(number(tag) / divisor) : std::nullopt;
  }
  /// It comes last, so it is unknown if an unknown tag has ended the walk.
  [[nodiscard]] std::optional<std::uint32_t> version() const {
    return has(tag::version) || is_whole_ ? std::optional(number(tag::version)) : std::nullopt;
  }

 private:
  std::map<int, ByteView> values_;
  bool is_whole_ = false;
};

std::optional<double> degrees(std::optional<double> raw) {
  return !raw || *raw > 140 ? std::nullopt : std::optional(*raw < 100 ? *raw : 100 - *raw);
}

std::optional<double> amperes(const Tags& tags) {
  const auto raw = static_cast<int>(tags.number(0x84));
  if (tags.version() == 0U) {
    return (10000 - raw) / 100.0;
  }
  if (tags.version() == 1U) {
    return (raw >= 0x8000 ? raw - 0x8000 : -raw) / 100.0;
  }
  return std::nullopt;
}

bool read_cells(ByteView list, Reading& reading) {
  framing::Cursor cursor(list);
  std::vector<int> cells;
  while (cursor.remaining() > 0) {
    if (cursor.u8() != std::ssize(cells) + 1) {
      return false;
    }
    cells.push_back(cursor.u16());
  }
  reading.cell_voltages_v = framing::volts(cells);
  return cursor.fits() && !cells.empty();
}

void read_status(const Tags& tags, Reading& reading) {
  if (tags.has(0x8B)) {
    framing::raise_bits(reading, tags.number(0x8B), alarm_bits);
  }
  if (tags.has(0x8C)) {
    const std::uint32_t status = tags.number(0x8C);
    reading[Switch::charge_fet] = bit(status, 0);
    reading[Switch::discharge_fet] = bit(status, 1);
    framing::raise_bits(reading, status, std::array{framing::Bit{2, "balancing"}});
    // The document, which is of version 0, has it the other way round.
    if (tags.version() == 1U && bit(status, 3)) {
      reading.raise("cell_open_wire", fault);
    }
  }
  if (tags.has(0x9D)) {
    reading[Switch::balancer] = tags.number(0x9D) != 0;
  }
  if (tags.scaled(tag::charge_switch) == 0.0) {
    reading.raise("charge_switched_off");
  }
  if (tags.scaled(tag::discharge_switch) == 0.0) {
    reading.raise("discharge_switched_off");
  }
}

/// Before firmware 10.10 it is 0, or has lost its low byte.
std::optional<double> learned_capacity(const Tags& tags) {
  const std::uint32_t learned = tags.number(0xB9);
  return learned == 0 || (learned % 256 == 0 && learned != tags.number(0xAA)) ? std::nullopt : tags.scaled(0xB9);
}

/// "11.XW_S11.26___" has the hardware first.
std::optional<std::string> firmware_in(ByteView value) {
  std::string text = framing::text_in(value).value_or("");
  if (const std::size_t mark = text.find("_S"); mark != std::string::npos) {
    text.erase(0, mark + 2);
  }
  text.erase(text.find_last_not_of('_') + 1);
  return text.empty() ? std::nullopt : std::optional(text);
}

}  // namespace

bool read_everything(ByteView data, Report& report) {
  const Tags tags(data);
  Reading& reading = report.reading;
  reading[mosfet_temperature_c] = degrees(tags.scaled(0x80));
  reading.cell_temperatures_c = Series{degrees(tags.scaled(0x81)), degrees(tags.scaled(0x82))};
  reading[voltage_v] = tags.scaled(0x83, 100);
  reading[current_a] = amperes(tags);
  reading[soc_pct] = tags.scaled(0x85);
  reading[cycles] = tags.scaled(0x87);
  reading[design_ah] = tags.scaled(0xAA);
  reading[full_ah] = learned_capacity(tags);
  read_status(tags, reading);
  for (const StoredTag& stored : stored_tags) {
    if (const std::optional<double> value = tags.scaled(stored.tag, stored.divisor)) {
      report.info.settings.push_back({stored.key, stored.is_signed && *value >= 0x8000 ? *value - 0x10000 : *value});
    }
  }
  report.info.firmware = firmware_in(tags.value(0xB7));
  return read_cells(tags.value(tag::cells), reading) && tags.has(0x83) && tags.has(0x84);
}

}  // namespace bms2mqtt::jk
