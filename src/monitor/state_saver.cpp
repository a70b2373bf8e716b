#include "monitor/state_saver.hpp"

#include <fmt/format.h>

#include <utility>

#include "bms2mqtt/error.hpp"
#include "support/log.hpp"

namespace bms2mqtt {

StateSaver::StateSaver(StateFolder& folder, std::function<void(const Snapshot&)> on_saved)
    : folder_(folder), on_saved_(std::move(on_saved)) {}

StateSaver::~StateSaver() {
  {
    const std::scoped_lock lock(mutex_);
    stopping_ = true;
  }
  changed_.notify_one();
  thread_.join();
}

void StateSaver::save(Snapshot state) {
  const std::scoped_lock lock(mutex_);
  waiting_ = std::move(state);
  changed_.notify_one();
}

void StateSaver::work() {
  log::Fault fault("state");
  for (;;) {
    std::unique_lock lock(mutex_);
    changed_.wait(lock, [this] { return waiting_ || stopping_; });
    const Snapshot state = std::exchange(waiting_, nullptr);
    lock.unlock();
    if (!state) {
      return;
    }
    try {
      folder_.save(*state);
      fault.ended("saving works again");
      on_saved_(state);
    } catch (const JobError& error) {
      fault.occurred(fmt::format("{}. The published energy counters stay at their saved values", error.what()),
                     Clock::now());
    }
  }
}

}  // namespace bms2mqtt
