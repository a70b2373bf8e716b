#pragma once

#include <array>
#include <optional>
#include <string>
#include <string_view>
#include <variant>
#include <vector>

#include "bms2mqtt/reading.hpp"
#include "bms2mqtt/time.hpp"

namespace bms2mqtt {

/// A value stored in the pack. The key ends in its unit.
struct Setting {
  /// Static text: a large site holds tens of thousands of these.
  std::string_view key;
  std::variant<double, bool> value;

  bool operator==(const Setting&) const = default;
};

/// What rarely changes about a pack. Every text is printable ASCII.
struct Info {
  std::optional<std::string> serial;
  std::optional<std::string> model;
  std::optional<std::string> firmware;
  std::optional<std::string> manufacturer;
  std::optional<std::string> firmware_build;
  std::optional<std::string> board_serial;
  std::optional<std::string> manufactured;
  std::optional<std::string> protocol_version;
  std::optional<std::string> inverter_protocol;
  std::optional<std::string> clock;
  std::optional<std::string> clock_read_at;
  std::vector<Setting> settings;

  void merge(const Info& newer);
  bool operator==(const Info&) const = default;
};

struct InfoText {
  std::string_view key;
  std::optional<std::string> Info::*member;
  /// Published as null, rather than left out, while unknown.
  bool always = false;
};

inline constexpr auto info_texts = std::to_array<InfoText>({
    {"serial", &Info::serial, true},
    {"model", &Info::model, true},
    {"firmware", &Info::firmware, true},
    {"manufacturer", &Info::manufacturer},
    {"firmware_build", &Info::firmware_build},
    {"board_serial", &Info::board_serial},
    {"manufactured", &Info::manufactured},
    {"protocol_version", &Info::protocol_version},
    {"inverter_protocol", &Info::inverter_protocol},
    {"clock", &Info::clock},
    {"clock_read_at", &Info::clock_read_at},
});

/// An entry of a pack's own event log.
struct Record {
  CalendarTime time;
  /// What it is about; `Level::ok` is a recovery.
  std::optional<Alarm> alarm{};
  /// The pack's own numbers for the entry, where their meaning is partly unknown.
  std::optional<int> type{};
  std::optional<int> detail{};
  Reading reading{};

  bool operator==(const Record&) const = default;
};

/// All or part of that log.
struct History {
  std::vector<Record> records;
  /// Slots read, the empty ones included.
  int slots_read = 0;
  std::optional<int> slots_total;
  bool finished = false;
};

}  // namespace bms2mqtt
