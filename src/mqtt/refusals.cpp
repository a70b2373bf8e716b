#include "mqtt/refusals.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <utility>

namespace bms2mqtt {
namespace {

/// The first and the last level, such as "homeassistant/config": an ACL seldom tells one pack from another.
std::string kind_of(const Envelope& message) {
  const std::string& topic = message.topic;
  const std::size_t first = topic.find('/');
  return first == std::string::npos ? topic : topic.substr(0, first) + topic.substr(topic.rfind('/'));
}

std::string acl_advice(const Envelope& message) {
  return fmt::format("let this user write to {}/# in the broker's ACL",
                     message.topic.substr(0, message.topic.find('/')));
}

}  // namespace

void Refusals::on_connected(std::size_t stated_limit) {
  stated_limit_ = stated_limit;
  largest_accepted_ = small_packet;
  accepted_kinds_.clear();
}

Refusals::Verdict Refusals::judge(const Envelope& message, Instant now) const {
  if ((stated_limit_ > 0 && message.bytes > stated_limit_) ||
      (smallest_refused_ && message.bytes >= *smallest_refused_ && now - size_refused_at_ < second_chance)) {
    return Verdict::withhold;
  }
  const std::string kind = kind_of(message);
  if (const auto found = kinds_hung_up_on_.find(kind);
      found != kinds_hung_up_on_.end() && now - found->second < second_chance) {
    return Verdict::withhold;
  }
  const bool is_new_kind = !accepted_kinds_.contains(kind) && accepted_kinds_.size() < most_kinds;
  return is_new_kind || message.bytes > largest_accepted_ ? Verdict::trial : Verdict::send;
}

void Refusals::on_accepted(const Envelope& message) {
  const std::string kind = kind_of(message);
  if (accepted_kinds_.size() < most_kinds) {
    accepted_kinds_.insert(kind);
  }
  kinds_hung_up_on_.erase(kind);
  if (suspect_ && kind_of(*suspect_) == kind && message.bytes >= suspect_->bytes) {
    suspect_.reset();
  }
  largest_accepted_ = std::max(largest_accepted_, message.bytes);
  if (smallest_refused_ && message.bytes >= *smallest_refused_) {
    smallest_refused_.reset();
    guessed_limit_ = 0;
  }
}

std::string Refusals::note_too_large(const Envelope& message, Instant now) {
  smallest_refused_ = std::min(smallest_refused_.value_or(message.bytes), message.bytes);
  size_refused_at_ = now;
  guessed_limit_ = std::min(std::max(largest_accepted_, *smallest_refused_ / 2), *smallest_refused_ - 1);
  return fmt::format(
      "{} bytes on {} are over the broker's packet limit, so messages of that size are split or left out; raise its "
      "max_packet_size or message_size_limit",
      message.bytes, message.topic);
}

std::string Refusals::on_refused(const Envelope& message, int code, Instant now) {
  if (code == reason::packet_too_large) {
    return note_too_large(message, now);
  }
  if (code == reason::not_authorized) {
    return fmt::format("not authorised to publish on {}; {}", message.topic, acl_advice(message));
  }
  return fmt::format("a message on {} was refused with reason {:02X}h; see the broker's log", message.topic, code);
}

std::optional<std::string> Refusals::on_hung_up(const Envelope& message, int code, Instant now) {
  const std::string kind = kind_of(message);
  const bool is_told = code == reason::packet_too_large || code == reason::not_authorized;
  const std::optional<Envelope> earlier = std::exchange(suspect_, message);
  if (!is_told && (code >= reason::first_error || !earlier || kind_of(*earlier) != kind)) {
    return std::nullopt;
  }
  if (is_told ? code == reason::packet_too_large : message.bytes > largest_accepted_) {
    return note_too_large(message, now);
  }
  if (kinds_hung_up_on_.size() >= most_kinds) {
    kinds_hung_up_on_.clear();
  }
  kinds_hung_up_on_[kind] = now;
  return fmt::format("the broker hangs up at messages such as the one on {}, so those are left out; {}", message.topic,
                     acl_advice(message));
}

std::size_t Refusals::safe_bytes() const {
  return stated_limit_ > 0 && guessed_limit_ > 0 ? std::min(stated_limit_, guessed_limit_)
                                                 : std::max(stated_limit_, guessed_limit_);
}

std::optional<std::string> Refusals::objection_to_size(const Envelope& message) const {
  if (safe_bytes() == 0 || message.bytes <= safe_bytes()) {
    return std::nullopt;
  }
  return fmt::format("a message on {} is over the broker's packet limit, and is left out; raise its max_packet_size",
                     message.topic);
}

}  // namespace bms2mqtt
