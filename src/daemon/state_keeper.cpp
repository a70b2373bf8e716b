#include "daemon/state_keeper.hpp"

namespace bms2mqtt {
namespace {

StateSaver::Snapshot snapshot_of(std::optional<StoredState> state) {
  return state ? std::make_shared<const StoredState>(std::move(*state)) : nullptr;
}

}  // namespace

StateKeeper::StateKeeper(EventLoop& loop, const std::filesystem::path& folder, Duration save_interval,
                         std::function<void()> on_saved)
    : folder_(folder),
      saved_(snapshot_of(folder_.open())),
      state_(saved_ ? *saved_ : StoredState{}),
      save_interval_(save_interval),
      timer_(loop,
             [this] {
               save_if_changed();
               timer_.wake_by(Clock::now() + save_interval_);
             }),
      saver_(folder_, [this, &loop, on_saved = std::move(on_saved)](const StateSaver::Snapshot& state) {
        loop.post([this, state, on_saved] {
          saved_ = state;
          on_saved();
        });
      }) {
  timer_.wake_by(Clock::now() + save_interval_);
}

void StateKeeper::save_soon() { timer_.wake_by(Clock::now() + 2s); }

void StateKeeper::save_if_changed() {
  if (!saved_ || *saved_ != state_) {
    saver_.save(std::make_shared<const StoredState>(state_));
  }
}

}  // namespace bms2mqtt
