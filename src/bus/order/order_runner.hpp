#pragma once

#include "bus/line/conversation.hpp"

#include <utility>

namespace bms2mqtt {

/// Runs errands on a bus that is not being polled.
class OrderRunner : public Activity {
 public:
  OrderRunner(const Protocol& protocol, int baud, Timing timing)
      : exchanger_(protocol, baud, counters_), timing_(timing) {}

  void begin(Conversation& errand) { errand_ = &errand; }
  [[nodiscard]] bool is_done() const { return errand_ == nullptr; }

  [[nodiscard]] int baud() const override { return exchanger_.baud(); }
  void on_open(Instant now) override { exchanger_.restart(now); }
  void on_close(std::string_view why, Instant /*now*/) override { abandon(why); }
  void on_bytes(ByteView bytes, Instant now) override { exchanger_.on_bytes(bytes, now); }

  Step step(Instant now) override {
    if (exchanger_.hears_another_master() || exchanger_.hears_unknown_traffic()) {
      abandon("another master is talking on this bus; unplug it first, or use the pack's other socket");
    }
    while (errand_ != nullptr) {
      if (!exchanger_.is_busy() && !errand_->start_next(exchanger_, timing_, now)) {
        errand_ = nullptr;
        break;
      }
      Step step = exchanger_.step(now);
      const std::optional<Outcome> outcome = exchanger_.take_outcome();
      if (!outcome) {
        return step;
      }
      errand_->finish_exchange(*outcome, now);
    }
    return {};
  }

 private:
  void abandon(std::string_view why) {
    if (Conversation* errand = std::exchange(errand_, nullptr)) {
      errand->abandon(why);
    }
  }

  BusCounters counters_;
  Exchanger exchanger_;
  Timing timing_;
  Conversation* errand_ = nullptr;
};

}  // namespace bms2mqtt
