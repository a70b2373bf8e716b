#pragma once

#include <cstdint>
#include <deque>

#include "monitor/stored_state.hpp"
#include "publish/names.hpp"
#include "support/log.hpp"
#include "support/message.hpp"

namespace bms2mqtt {

/// Delivers events in order, one at a time. Each stays in the stored state until the broker has it.
class EventQueue {
 public:
  static constexpr std::size_t most_events = 2000;

  EventQueue(std::deque<Event>& waiting, const PublishSettings& settings, MessageSink send)
      : waiting_(waiting), settings_(settings), send_(std::move(send)) {}

  void add(Event event);
  void set_connected(bool connected);

 private:
  void send_first();

  std::deque<Event>& waiting_;
  const PublishSettings& settings_;
  MessageSink send_;
  bool connected_ = false;
  /// Tells an acknowledgement for the present first event from one for an earlier attempt.
  std::uint64_t attempt_ = 0;
  log::Fault overflow_{"events"};
};

}  // namespace bms2mqtt
