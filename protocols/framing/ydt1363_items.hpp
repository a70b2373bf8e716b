#pragma once

#include <optional>
#include <span>
#include <vector>

#include "bms2mqtt/protocol.hpp"
#include "framing/cursor.hpp"
#include "framing/values.hpp"
#include "framing/ydt1363.hpp"

/// The parts of INFO that the YD/T 1363 batteries have in common.
namespace bms2mqtt::ydt1363 {

/// What the per-item bytes of a 44h reply mean for one item: 01 is low and 02 is high.
struct Item {
  Code low;
  Code high;
  Code other;
};

inline constexpr Item cell_probe{"cell_undertemperature", "cell_overtemperature", "temperature_sensor_fault"};
inline constexpr Item mosfet_probe{"mosfet_undertemperature", "mosfet_overtemperature", "temperature_sensor_fault"};
inline constexpr Item ambient_probe{"ambient_undertemperature", "ambient_overtemperature", "temperature_sensor_fault"};
inline constexpr Item bms_probe{"bms_undertemperature", "bms_overtemperature", "temperature_sensor_fault"};
inline constexpr Item unlabelled_probe{"undertemperature", "overtemperature", "temperature_sensor_fault"};

/// No pack has more; the limit keeps one reply from passing as another.
inline constexpr int most_cells = 32;
inline constexpr int most_probes = 16;

/// Reads item bytes into the alarms of a reading, and notes whether they looked like item bytes.
class ItemReader {
 public:
  ItemReader(framing::Cursor& cursor, Reading& reading, Level level)
      : cursor_(cursor), reading_(reading), level_(level) {
    reading.alarms.fill();
  }

  /// A count, then a byte for each cell.
  void cells();
  /// A count, then a byte for each probe. Those that are not `leading` or `trailing` are cell probes.
  void probes(std::span<const Item> leading, std::span<const Item> trailing, int least_cell_probes = 0);
  /// The charge current, the pack's voltage and the discharge current.
  void currents_and_voltage();
  /// The current in either direction, and the pack's voltage.
  void current_and_voltage();
  [[nodiscard]] bool plausible() const { return plausible_; }

 private:
  void one(const Item& item, const std::vector<int>& cells = {});

  framing::Cursor& cursor_;
  Reading& reading_;
  Level level_;
  bool plausible_ = true;
};

/// A count and that many words; nothing if the count is 0 or above `most`.
std::optional<std::vector<int>> counted_words(framing::Cursor& cursor, int most);
/// Takes the counted cells of a 42h reply, and returns the counted probes after them as they are on the wire.
std::optional<std::vector<int>> read_cells_and_probes(framing::Cursor& info, Reading& reading);

struct ThresholdUnits {
  framing::Encoding pack_volts;
  framing::Encoding degrees;
  framing::Encoding amperes;
};

/// The twelve words of 47h.
void read_thresholds(framing::Cursor& info, const ThresholdUnits& units, std::vector<Setting>& settings);

/// The byte after the protections in 44h has the charge FET in bit 1 and the discharge FET in bit 2.
void take_fets(Reading& reading, std::uint32_t state);

/// Drops the records whose cells and voltage are all 0, which is how a board says "no such pack". If that leaves
/// none, the reply is a refusal.
Decoded without_placeholders(Decoded decoded);

/// What a reply decodes to whose header rules this protocol out.
Decoded of_other_protocol(const Frame& reply);
/// Clones vary in their version, so a reply with another is given up only if its cells do not add up.
Decoded of_other_version();

/// 51h: 10 bytes of model, 2 of version, and 20 of text that lands in `manufacturer`.
std::optional<Info> read_identity(ByteView info);
/// Whether INFO starts as text does, which no reply with measurements does.
bool starts_with_text(ByteView info);

}  // namespace bms2mqtt::ydt1363
