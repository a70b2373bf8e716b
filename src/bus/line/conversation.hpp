#pragma once

#include <string_view>

#include "bus/line/exchanger.hpp"

namespace bms2mqtt {

/// A few exchanges that belong together: a pack's turn, a write with its reads, a log.
class Conversation {
 public:
  virtual ~Conversation() = default;

  /// Starts the next exchange; false when there is none left.
  virtual bool start_next(Exchanger& exchanger, const Timing& timing, Instant now) = 0;
  virtual void finish_exchange(const Outcome& outcome, Instant now) = 0;
  /// The bus can no longer be used. Nothing else is called afterwards.
  virtual void abandon(std::string_view /*why*/) {}
};

}  // namespace bms2mqtt
