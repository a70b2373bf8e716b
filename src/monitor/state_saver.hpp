#pragma once

#include <condition_variable>
#include <functional>
#include <memory>
#include <mutex>
#include <thread>

#include "monitor/state_folder.hpp"

namespace bms2mqtt {

/// Saves on a thread of its own, since `fsync` on an SD card can take seconds. Only the newest state waits.
class StateSaver {
 public:
  using Snapshot = std::shared_ptr<const StoredState>;

  /// `on_saved` is called on that thread.
  StateSaver(StateFolder& folder, std::function<void(const Snapshot&)> on_saved);
  /// Finishes what is waiting.
  ~StateSaver();

  void save(Snapshot state);

 private:
  void work();

  StateFolder& folder_;
  std::function<void(const Snapshot&)> on_saved_;
  std::mutex mutex_;
  std::condition_variable changed_;
  Snapshot waiting_;
  bool stopping_ = false;
  std::thread thread_{[this] { work(); }};
};

}  // namespace bms2mqtt
