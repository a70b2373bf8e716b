#include <fmt/format.h>

#include <algorithm>
#include <array>

#include "framing/cursor.hpp"
#include "framing/values.hpp"
#include "jbd/jbd.hpp"

namespace bms2mqtt::jbd {
namespace {

using enum Quantity;
using enum Level;
using framing::Bit;

constexpr auto protections = std::to_array<Bit>({
    {0, "cell_overvoltage", protection},
    {1, "cell_undervoltage", protection},
    {2, "pack_overvoltage", protection},
    {3, "pack_undervoltage", protection},
    {4, "charge_overtemperature", protection},
    {5, "charge_undertemperature", protection},
    {6, "discharge_overtemperature", protection},
    {7, "discharge_undertemperature", protection},
    {8, "charge_overcurrent", protection},
    {9, "discharge_overcurrent", protection},
    {10, "short_circuit", protection},
    {11, "front_end_fault", fault},
});
constexpr auto plain_protections =
    std::to_array<Bit>({{13, "charge_fet_fault", fault}, {14, "discharge_fet_fault", fault}});
constexpr auto addressed_protections = std::to_array<Bit>({
    {13, "ambient_overtemperature", protection},
    {14, "ambient_undertemperature", protection},
    {15, "mosfet_overtemperature", protection},
});

constexpr auto tail_warnings = std::to_array<Bit>({
    {0, "cell_overvoltage"},
    {1, "cell_undervoltage"},
    {2, "pack_overvoltage"},
    {3, "pack_undervoltage"},
    {4, "charge_overtemperature"},
    {5, "charge_undertemperature"},
    {6, "discharge_overtemperature"},
    {7, "discharge_undertemperature"},
    {8, "charge_overcurrent"},
    {9, "discharge_overcurrent"},
    {10, "cell_imbalance"},
    {11, "low_soc"},
});
constexpr auto addressed_warnings = std::to_array<Bit>({
    {0, "cell_undervoltage"},
    {1, "cell_overvoltage"},
    {2, "pack_undervoltage"},
    {3, "pack_overvoltage"},
    {4, "charge_overcurrent"},
    {5, "discharge_overcurrent"},
    {6, "charge_overtemperature"},
    {7, "charge_undertemperature"},
    {8, "discharge_overtemperature"},
    {9, "discharge_undertemperature"},
    {10, "ambient_overtemperature"},
    {11, "ambient_undertemperature"},
    {12, "mosfet_overtemperature"},
    {13, "cell_imbalance"},
    {14, "low_soc"},
});

constexpr auto fet_flags = std::to_array<Bit>({{2, "current_limiter"}, {3, "heating"}});
constexpr auto order_flags = std::to_array<Bit>({{0, "charge_switched_off"}, {1, "discharge_switched_off"}});

constexpr int protection_offset = 16;
constexpr int fet_offset = 20;
constexpr int tail_size = 9;
constexpr int most_cells = 32;
constexpr int highest_cell_mv = 6000;

std::uint32_t bits_at(ByteView data, int offset, int size) {
  framing::Cursor cursor(data);
  cursor.skip(offset);
  return cursor.bits(size);
}

/// Exactly -30 °C is an open probe, and 150 °C a shorted one.
std::optional<double> probe_c(int decikelvin) {
  const int tenths = decikelvin - framing::zero_celsius;
  return tenths == -300 || tenths == 1500 ? std::nullopt : std::optional(tenths / 10.0);
}

std::optional<std::string> date_of(int word) {
  const CalendarTime date{2000 + (word >> 9), word >> 5 & 0x0F, word & 0x1F};
  return date.valid() ? std::optional(fmt::format("{}-{:02}-{:02}", date.year, date.month, date.day)) : std::nullopt;
}

}  // namespace

std::uint32_t fets_that_are_off(ByteView data) { return ~bits_at(data, fet_offset, 1) & 3U; }

bool has_order(ByteView data) { return bit(bits_at(data, protection_offset, 2), ordered_off_bit); }

bool read_status(ByteView data, bool is_addressed, Report& report) {
  Reading& reading = report.reading;
  const double per_unit = bit(bits_at(data, fet_offset, 1), coarse_units_bit) ? 10 : 100;
  framing::Cursor cursor(data);
  // A board that is not wired to its cells sends 0 V.
  const int centivolts = cursor.u16();
  reading[voltage_v] = centivolts > 0 ? std::optional(centivolts / 100.0) : std::nullopt;
  reading[current_a] = cursor.s16() / per_unit;
  reading[remaining_ah] = cursor.u16() / per_unit;
  reading[full_ah] = cursor.u16() / per_unit;
  reading[cycles] = cursor.u16();
  report.info.manufactured = date_of(cursor.u16());
  const std::uint32_t first_cells = cursor.bits(2);
  reading.balancing_cells = framing::numbers_in(first_cells | cursor.bits(2) << 16U);
  const std::uint32_t protection_word = cursor.bits(2);
  framing::raise_bits(reading, protection_word, protections);
  const int version = cursor.u8();
  report.info.firmware = fmt::format("{:X}.{:X}", version / 16, version % 16);
  reading[soc_pct] = cursor.u8();
  const std::uint32_t fets = cursor.bits(1);
  reading[Switch::charge_fet] = bit(fets, 0);
  reading[Switch::discharge_fet] = bit(fets, 1);
  framing::raise_bits(reading, fets, fet_flags);
  framing::raise_bits(reading, has_order(data) ? fets_that_are_off(data) : 0, order_flags);
  const int cells = cursor.u8();
  reading[cell_count] = cells;
  if (is_addressed) {
    framing::raise_bits(reading, protection_word, addressed_protections);
    framing::raise_bits(reading, cursor.bits(2), addressed_warnings);
    reading[ambient_temperature_c] = probe_c(cursor.u16());
    reading[mosfet_temperature_c] = probe_c(cursor.u16());
  } else {
    framing::raise_bits(reading, protection_word, plain_protections);
  }
  for (const int probe : cursor.words(cursor.u8())) {
    reading.cell_temperatures_c.fill().push_back(probe_c(probe));
  }
  if (!is_addressed && cursor.remaining() >= tail_size) {
    cursor.skip(1);
    framing::raise_bits(reading, cursor.bits(2), tail_warnings);
    reading[design_ah] = reading[full_ah];
    if (const int learned = cursor.u16(); learned > 0) {
      reading[full_ah] = learned / per_unit;
    }
  }
  return !cursor.overran() && cells >= 1 && cells <= most_cells;
}

bool read_cells(ByteView data, Reading& reading) {
  framing::Cursor cursor(data);
  const std::vector<int> cells = cursor.words(cursor.remaining() / 2);
  reading.cell_voltages_v = framing::volts(cells);
  return cursor.fits() && !cells.empty() && std::ssize(cells) <= most_cells &&
         std::ranges::max(cells) <= highest_cell_mv;
}

bool read_name(ByteView data, Info& info) {
  info.model = framing::text_in(data);
  // The high byte of any cell's millivolts is a control character.
  return std::ranges::none_of(data, [](std::uint8_t byte) { return byte > 0 && byte < ' '; });
}

}  // namespace bms2mqtt::jbd
