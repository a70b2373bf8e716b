#include <algorithm>

#include "framing/builder.hpp"
#include "framing/ydt1363_items.hpp"
#include "seplos/events.hpp"
#include "seplos/seplos.hpp"

namespace bms2mqtt::seplos {
namespace {

using framing::Cursor;
using framing::raise_bits;

/// The cell probes, then ambient and MOSFET. `reading` has its cells.
void take_probes(Reading& reading, const std::vector<int>& probes) {
  const std::size_t cells = reading.cell_voltages_v->size();
  // With eight cells or fewer, the third and fourth probe repeat the second.
  const bool repeats = cells <= 8 && probes.size() == 6 && probes[2] == probes[1] && probes[3] == probes[1];
  reading.cell_temperatures_c = framing::celsius({probes.begin(), probes.end() - (repeats ? 4 : 2)});
  reading[Quantity::ambient_temperature_c] = framing::celsius(probes[probes.size() - 2]);
  reading[Quantity::mosfet_temperature_c] = framing::celsius(probes.back());
}

void read_flow(Cursor& info, Reading& reading) {
  reading[Quantity::current_a] = info.s16() / 100.0;
  reading[Quantity::voltage_v] = info.u16() / 100.0;
  reading[Quantity::remaining_ah] = info.u16() / 100.0;
}

void read_capacities(Cursor& info, Reading& reading) {
  reading[Quantity::full_ah] = info.u16() / 100.0;
  reading[Quantity::soc_pct] = info.u16() / 10.0;
  reading[Quantity::design_ah] = info.u16() / 100.0;
  reading[Quantity::cycles] = info.u16();
  reading[Quantity::soh_pct] = info.u16() / 10.0;
  reading[Quantity::port_voltage_v] = info.u16() / 100.0;
}

/// The four words that the document calls reserved. Older firmware leaves them all zero.
void read_counters(Cursor& info, Reading& reading) {
  const std::array words{info.s16(), info.s16(), info.u16(), info.u16()};
  if (words == std::array{0, 0, 0, 0}) {
    return;
  }
  // A counter that has run full sends 6500 for ever.
  const auto kwh = [](int raw) { return raw == 6500 ? std::nullopt : std::optional(raw / 10.0); };
  reading[Quantity::current_offset_a] = words[0] / 1000.0;
  reading[Quantity::idle_current_a] = words[1] / 1000.0;
  reading[Quantity::lifetime_charged_kwh] = kwh(words[2]);
  reading[Quantity::lifetime_discharged_kwh] = kwh(words[3]);
}

void read_first_six_events(Cursor& info, Reading& reading) {
  for (const std::span<const Bit> events : first_six_events) {
    raise_bits(reading, info.bits(1), events);
  }
}

void read_last_two_events(Cursor& info, Reading& reading) {
  raise_bits(reading, info.bits(1), activation_events);
  raise_bits(reading, info.bits(1), system_events);
}

}  // namespace

bool read_values(Cursor& info, Reading& reading, bool boqiang) {
  info.skip(2);
  const auto probes = ydt1363::read_cells_and_probes(info, reading);
  if (!probes || probes->size() < 3) {
    return false;
  }
  take_probes(reading, *probes);
  read_flow(info, reading);
  const int words = info.u8();
  if (boqiang && words == 2) {
    reading[Quantity::full_ah] = info.u16() / 100.0;
    reading[Quantity::cycles] = info.u16();
    return true;
  }
  read_capacities(info, reading);
  if (words == 10) {
    read_counters(info, reading);
  } else {
    info.skip(2 * (words - 6));
  }
  return true;
}

bool read_status(Cursor& info, Reading& reading, bool boqiang) {
  info.skip(2);
  ydt1363::ItemReader items(info, reading, warning);
  items.cells();
  items.probes({}, std::array{ydt1363::ambient_probe, ydt1363::mosfet_probe});
  items.current_and_voltage();
  const int size = info.u8();
  if (boqiang && size == 8) {
    info.skip(size);  // Nobody knows what these mean.
    return items.plausible();
  }
  read_first_six_events(info, reading);
  take_switches(reading, info.bits(1));
  reading.balancing_cells = framing::numbers_in(info.bits_low_first(2));
  const std::uint32_t state = info.bits(1);
  raise_bits(reading, state, state_bits);
  raise_bits(reading, state, std::to_array<Bit>({{2, "float_charging"}}));
  framing::raise_cells(reading, "cell_open_wire", fault, info.bits_low_first(2));
  read_last_two_events(info, reading);
  info.skip(size - 14);
  return items.plausible();
}

bool read_summary(Cursor& info, Reading& reading) {
  info.skip(2);
  reading[Quantity::cell_max_v] = info.u16() / 1000.0;
  reading[Quantity::cell_min_v] = info.u16() / 1000.0;
  reading[Quantity::cell_temperature_max_c] = framing::celsius(info.u16());
  reading[Quantity::cell_temperature_min_c] = framing::celsius(info.u16());
  read_flow(info, reading);
  reading[Quantity::full_ah] = info.u16() / 100.0;
  reading[Quantity::soc_pct] = info.u16() / 10.0;
  reading[Quantity::port_voltage_v] = info.u16() / 100.0;
  read_first_six_events(info, reading);
  take_switches(reading, info.bits(1));
  read_last_two_events(info, reading);
  const std::uint32_t state = info.bits(1);
  raise_bits(reading, state, state_bits);
  raise_bits(reading, state, std::to_array<Bit>({{2, "charger_present"}}));
  return true;
}

bool read_record(Cursor& info, History& history) {
  if (info.remaining() == 0) {
    history.finished = true;
    return true;
  }
  info.skip(1);
  history.finished = info.u8() != 0;
  history.slots_read = 1;
  Record& record = history.records.emplace_back(Record{read_time(info)});
  Reading& reading = record.reading;
  raise_bits(reading, info.bits(1), state_bits);
  const int event_bytes = info.u8();
  read_first_six_events(info, reading);
  info.skip(2);
  read_last_two_events(info, reading);
  info.skip(5);
  const int words = info.u8();
  reading.cell_voltages_v = framing::volts(framing::without_trailing_zeros(info.words(16)));
  take_probes(reading, info.words(6));
  read_flow(info, reading);
  read_capacities(info, reading);
  info.skip(8);
  if (!reading.alarms->empty()) {
    record.alarm = std::ranges::max(*reading.alarms, {}, &Alarm::level);
  }
  return event_bytes == 15 && words == 35;
}

CalendarTime read_time(Cursor& info) { return {info.u16(), info.u8(), info.u8(), info.u8(), info.u8(), info.u8()}; }

Bytes time_bytes(const CalendarTime& time) {
  return framing::Builder().u16(time.year).u8(time.month, time.day, time.hour, time.minute, time.second).bytes();
}

}  // namespace bms2mqtt::seplos
