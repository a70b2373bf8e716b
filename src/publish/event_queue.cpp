#include "publish/event_queue.hpp"

#include <fmt/format.h>

#include "publish/json.hpp"

namespace bms2mqtt {

void EventQueue::add(Event event) {
  if (waiting_.size() >= most_events) {
    waiting_.erase(waiting_.begin() + 1);  // The first may be on its way.
    overflow_.occurred(fmt::format("more than {} are waiting for the broker; dropping old ones", most_events),
                       Clock::now());
  }
  waiting_.push_back(std::move(event));
  if (waiting_.size() == 1) {
    send_first();
  }
}

void EventQueue::set_connected(bool connected) {
  connected_ = connected;
  send_first();
}

void EventQueue::send_first() {
  if (!connected_ || waiting_.empty()) {
    return;
  }
  const Event& event = waiting_.front();
  send_({DeviceNames::of(settings_, event.bus, event.address).topic_of("event"), event_json(event).dump(), false,
         Message::Kind::assured, [this, attempt = ++attempt_] {
           if (attempt == attempt_) {
             ++attempt_;
             waiting_.pop_front();
             send_first();
           }
         }});
}

}  // namespace bms2mqtt
