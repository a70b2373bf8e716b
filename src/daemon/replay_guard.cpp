#include "daemon/replay_guard.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <utility>

#include "support/text.hpp"

namespace bms2mqtt {
namespace {

constexpr Duration pause_between_looks = 100ms;
/// Some brokers fetch retained messages after they have agreed to the subscription.
constexpr Duration time_for_stored = 300ms;
constexpr Duration longest_hold = 5s;

constexpr std::string_view repeat_objection =
    "this repeats a retained command, as a bridge between brokers does whenever its link comes up; to repeat it on "
    "purpose, send it without the retain flag, and let the bridge write to this topic so that it can clear it";
constexpr std::string_view unchecked_objection =
    "the broker did not say in time whether this is a replay of a retained command; send it again";

std::string remembered_topic(const Received& message) { return printable(message.topic, 300); }
std::string remembered_value(const Received& message) { return printable(trimmed(message.payload)); }

}  // namespace

void ReplayGuard::take(const Received& message, Instant now) {
  std::erase_if(recent_, [&](const auto& entry) { return now - entry.second.arrived > longest_hold; });
  if (message.retained) {
    take_stored(message, now);
  } else if (!message.payload.empty() || echoes_.erase(message.topic) == 0) {
    take_live(message, now);
  }
}

void ReplayGuard::take_stored(const Received& message, Instant now) {
  const std::string topic = remembered_topic(message);
  const std::string value = remembered_value(message);
  if (!recent_.contains(topic)) {
    stored_fault_.occurred(fmt::format("ignoring the retained command on {}, whose age is unknown, and clearing it; "
                                       "send commands without the retain flag",
                                       topic),
                           now);
  }
  for (Held& held : held_) {
    held.is_repeat = held.is_repeat || (held.is_suspect && held.command.topic == message.topic &&
                                        remembered_value(held.command) == value);
  }
  if (retained_.size() >= most_topics && !retained_.contains(topic)) {
    retained_.erase(retained_.begin());
  }
  if (std::exchange(retained_[topic], value) != value) {
    hooks_.on_remembered();
  }
  if (clearing_.size() < most_topics && clearing_.insert(topic).second) {
    if (echoes_.size() < most_topics) {
      echoes_.insert(message.topic);
    }
    hooks_.send({message.topic, "", true, Message::Kind::assured, [this, topic] { clearing_.erase(topic); }});
  }
}

void ReplayGuard::take_live(const Received& message, Instant now) {
  const std::string topic = remembered_topic(message);
  const std::string value = remembered_value(message);
  const auto stored = retained_.find(topic);
  const auto recent = recent_.find(topic);
  const bool was_stored = stored != retained_.end() && stored->second == value;
  const bool is_suspect = was_stored || (recent != recent_.end() && recent->second.value == value);
  if (recent != recent_.end() || recent_.size() < most_topics) {
    recent_[topic] = {value, now};
  }
  wants_look_ = true;
  if (was_stored && (clearing_.contains(topic) || echoes_.contains(message.topic))) {
    // Our own clearing wipes out the evidence. Its acknowledgement can overtake a message, but its echo cannot.
    hooks_.pass_on(message, repeat_objection, now);
  } else if (!is_suspect && held_.empty()) {
    hooks_.pass_on(message, "", now);
  } else if (held_.size() < most_held) {
    held_.push_back({message, now, is_suspect, looks_ + 1});
  } else {
    hooks_.pass_on(message, "too many commands are waiting; send this one again later", now);
  }
}

void ReplayGuard::on_looked(std::uint64_t look, Instant now) {
  for (Held& held : held_) {
    if (held.look <= look) {
      held.cleared_at = std::min(held.cleared_at, now + time_for_stored);
    }
  }
}

/// In the order of their arrival.
Instant ReplayGuard::release_held(Instant now) {
  while (!held_.empty()) {
    const Held& first = held_.front();
    const Instant due = std::min(first.cleared_at, first.arrived + longest_hold);
    if (first.is_suspect && !first.is_repeat && now < due) {
      return due;
    }
    const bool is_new = !first.is_suspect || now >= first.cleared_at;
    hooks_.pass_on(first.command, first.is_repeat ? repeat_objection : is_new ? "" : unchecked_objection, now);
    held_.pop_front();
  }
  return never;
}

Instant ReplayGuard::tick(Instant now) {
  if (wants_look_ && now >= next_look_) {
    wants_look_ = false;
    next_look_ = now + pause_between_looks;
    hooks_.look_at_store([this, look = ++looks_](Instant then) { on_looked(look, then); });
  }
  return std::min(release_held(now), wants_look_ ? next_look_ : never);
}

void ReplayGuard::on_disconnected(Instant now) {
  for (const Held& held : std::exchange(held_, {})) {
    hooks_.pass_on(held.command, unchecked_objection, now);
  }
  clearing_.clear();
  echoes_.clear();
  wants_look_ = false;
}

}  // namespace bms2mqtt
