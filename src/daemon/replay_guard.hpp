#pragma once

#include <cstdint>
#include <deque>
#include <functional>
#include <map>
#include <set>
#include <string>
#include <string_view>

#include "mqtt/mqtt_client.hpp"
#include "support/log.hpp"

namespace bms2mqtt {

/// Lets each command through once. A retained one crosses a bridge between brokers as a live one, each time that the
/// link comes up, and only the broker's store tells it from a new one. So the store is looked at after each command.
/// What is found there is remembered and cleared, and a command that equals the remembered one waits for that look.
class ReplayGuard {
 public:
  struct Hooks {
    MessageSink send;
    /// Has the broker send its retained commands, and calls back when it has agreed to.
    std::function<void(std::function<void(Instant)>)> look_at_store;
    /// Once for each live command. The objection is empty for one that is to be obeyed.
    std::function<void(const Received&, std::string_view objection, Instant)> pass_on;
    std::function<void()> on_remembered;
  };

  static constexpr std::size_t most_topics = 256;
  static constexpr std::size_t most_held = 64;

  /// `retained` outlives the daemon: by topic, the last command that was found in the store.
  ReplayGuard(std::map<std::string, std::string>& retained, Hooks hooks)
      : retained_(retained), hooks_(std::move(hooks)) {}

  /// A `tick` must follow this, and the callback of `look_at_store`.
  void take(const Received& message, Instant now);
  void on_disconnected(Instant now);
  /// Returns when it must be called again.
  Instant tick(Instant now);

 private:
  struct Held {
    Received command;
    Instant arrived;
    bool is_suspect;
    /// The first look that was asked for after it.
    std::uint64_t look;
    Instant cleared_at = never;
    bool is_repeat = false;
  };

  struct Recent {
    std::string value;
    Instant arrived;
  };

  void take_stored(const Received& message, Instant now);
  void take_live(const Received& message, Instant now);
  void on_looked(std::uint64_t look, Instant now);
  Instant release_held(Instant now);

  std::map<std::string, std::string>& retained_;
  Hooks hooks_;
  /// By topic, the last live command, while it may yet turn up in the store.
  std::map<std::string, Recent> recent_;
  /// The topics whose clearing the broker has not yet confirmed, and those where it has not yet come back to us.
  std::set<std::string> clearing_;
  std::set<std::string> echoes_;
  std::deque<Held> held_;
  std::uint64_t looks_ = 0;
  bool wants_look_ = false;
  Instant next_look_{};
  log::Fault stored_fault_{"commands"};
};

}  // namespace bms2mqtt
