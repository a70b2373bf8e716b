#pragma once

#include <functional>
#include <map>
#include <vector>

#include "bms2mqtt/abilities.hpp"
#include "bms2mqtt/bus_observer.hpp"

namespace bms2mqtt {

/// Puts one pack's replies together. It keeps the latest for each command.
class ReadingAssembler {
 public:
  /// `subject` names the pack in the log.
  ReadingAssembler(const Protocol& protocol, Target target, BusCounters& counters, std::string subject);

  /// Says whether the pack's info changed.
  bool add(const Report& report, Instant now);
  /// From now on, what that command said is unknown.
  void expire(int command);
  /// Has no effect on a configured variant.
  void learn_variant(std::optional<int> variant);

  /// For a live pack, once a round. Later replies override earlier ones, and the cells are unknown unless all of them
  /// are known. Nothing, if the replies are no true reading.
  std::optional<Reading> complete_reading(Instant now);
  /// For a capture: with as many cells as are known.
  [[nodiscard]] Reading partial_reading() const;
  [[nodiscard]] Info info() const;
  [[nodiscard]] const Target& target() const { return target_; }

 private:
  struct Block {
    int command;
    Reading reading;
    bool expired = false;
  };

  [[nodiscard]] Reading merged_replies() const;
  [[nodiscard]] Reading finished(Reading merged) const;

  const Protocol* protocol_;
  Target target_;
  BusCounters* counters_;
  std::string subject_;
  std::unique_ptr<PackMemory> memory_;
  bool variant_is_configured_;
  /// The oldest first.
  std::vector<Block> blocks_;
  std::map<int, Info> infos_;
};

}  // namespace bms2mqtt
