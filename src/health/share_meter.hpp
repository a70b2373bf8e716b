#pragma once

#include <optional>
#include <vector>

#include "health/sample.hpp"

namespace bms2mqtt {

/// Each parallel pack's part of the bank's current, over its part of the bank's capacity.
class ShareMeter {
 public:
  struct Pack {
    double current_a = 0;
    std::optional<double> capacity_ah{};
  };

  /// Takes every pack of the bank, always in the same order. Returns their shares each time that a quarter of the
  /// bank's capacity has flowed, and otherwise nothing.
  std::vector<double> add(const std::vector<Pack>& packs, Instant now);
  /// A pack is not heard.
  void pause() { last_.reset(); }

 private:
  std::vector<double> carried_ah_;
  std::optional<Instant> last_;
};

}  // namespace bms2mqtt
