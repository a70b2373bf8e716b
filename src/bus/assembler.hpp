#pragma once

#include <functional>
#include <map>
#include <vector>

#include "bms2mqtt/protocol.hpp"

namespace bms2mqtt {

/// Puts one pack's replies together. It keeps the latest for each command.
class Assembler {
 public:
  Assembler(const Protocol& protocol, Target target)
      : protocol_(&protocol), target_(std::move(target)), variant_is_configured_(target_.variant.has_value()) {}

  /// Says whether the pack's info changed.
  bool add(const Report& report);
  /// From now on, what that command said is unknown.
  void expire(int command);
  /// Has no effect on a configured variant.
  void learn_variant(std::optional<int> variant);

  /// Later replies override earlier ones. The cells are unknown unless all of them are known.
  [[nodiscard]] Reading reading() const;
  /// The same, with as many cells as are known.
  [[nodiscard]] Reading partial_reading() const;
  [[nodiscard]] Info info() const;
  [[nodiscard]] const Target& target() const { return target_; }

 private:
  struct Block {
    int command;
    Reading reading;
    bool expired = false;
  };

  const Protocol* protocol_;
  Target target_;
  bool variant_is_configured_;
  /// The oldest first.
  std::vector<Block> blocks_;
  std::map<int, Info> infos_;
};

}  // namespace bms2mqtt
