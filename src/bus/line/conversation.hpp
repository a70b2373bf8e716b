#pragma once

#include <string>
#include <string_view>

#include "bus/line/exchanger.hpp"

namespace bms2mqtt {

/// A few exchanges that belong together and are no part of polling.
class Conversation {
 public:
  virtual ~Conversation() = default;

  /// Starts the next exchange; false when there is none left.
  virtual bool start_next(Exchanger& exchanger, const Timing& timing, Instant now) = 0;
  virtual void finish_exchange(const Outcome& outcome, Instant now) = 0;
  /// The bus can no longer be used. Nothing else is called afterwards.
  virtual void abandon(std::string_view /*why*/) {}
};

/// Sends the writes that packs need before they answer at all.
class AddressAssignment : public Conversation {
 public:
  AddressAssignment(std::vector<WriteRequest> writes, WritePermit permit)
      : writes_(std::move(writes)), permit_(permit) {}

  bool start_next(Exchanger& exchanger, const Timing& timing, Instant /*now*/) override {
    if (sent_ == writes_.size()) {
      return false;
    }
    exchanger.order(writes_[sent_++], {timing.gap, std::min<Duration>(timing.timeout, 200ms), true}, permit_);
    return true;
  }
  void finish_exchange(const Outcome& /*outcome*/, Instant /*now*/) override {}

 private:
  std::vector<WriteRequest> writes_;
  WritePermit permit_;
  std::size_t sent_ = 0;
};

}  // namespace bms2mqtt
