#include "bus/line/exchanger.hpp"

#include <algorithm>
#include <utility>

#include "bus/line/best_fit.hpp"

namespace bms2mqtt {
namespace {

/// USB adapters and gateways deliver a frame in parts.
constexpr Duration longest_pause_in_frame = 250ms;
/// Bytes that are no frame hold a request back this long each, and `longest_hold_for_noise` in all.
constexpr Duration quiet_after_noise = 20ms;
constexpr Duration longest_hold_for_noise = 2s;
constexpr Duration hold_after_foreign_request = 2500ms;
constexpr Duration foreign_request_memory = 2min;
constexpr std::uint64_t noise_of_a_frame = 16;
constexpr Duration stall_time = 2500ms;
/// An echo can arrive after its exchange has timed out.
constexpr std::size_t echoes_remembered = 3;

}  // namespace

std::string Outcome::failure() const {
  return decoded ? "it answers with " + decoded->reason : trouble.empty() ? "no reply" : trouble;
}

void Exchanger::restart(Instant now, Duration listen) {
  retune(*protocol_, baud_);
  phase_ = Phase::idle;
  hold_until_ = now + listen;
  has_sent_ = listen == Duration::zero();
  noise_mark_ = noise();
  unknown_bursts_ = 0;
  excuse_silence();
  foreign_requests_.clear();
}

void Exchanger::excuse_silence() {
  unanswered_since_.reset();
  silent_exchanges_ = 0;
}

void Exchanger::retune(const Protocol& protocol, int baud) {
  protocol_ = &protocol;
  baud_ = baud;
  earlier_noise_ = noise();
  framer_ = Framer(protocol);
  unanswered_.clear();
}

void Exchanger::ask(const ReadRequest& request, const Timing& timing, Filter filter) {
  phase_ = Phase::waiting_to_send;
  request_ = request.bytes;
  timing_ = timing;
  filter_ = std::move(filter);
  outcome_ = {};
  ready_since_.reset();
}

void Exchanger::order(const WriteRequest& request, const Timing& timing, WritePermit /*permit*/) {
  ask({request.bytes}, timing);
}

void Exchanger::on_bytes(ByteView bytes, Instant now) {
  last_byte_ = now;
  excuse_silence();
  framer_.add(bytes);
  drain(now);
  // Before the first request, anything that goes on and on is somebody's traffic.
  if (!has_sent_ && noise() >= noise_mark_ + noise_of_a_frame) {
    noise_mark_ = noise();
    if (now + first_listen > hold_until_) {
      ++unknown_bursts_;
      hold_until_ = now + 2 * first_listen;
    }
  }
}

void Exchanger::drain(Instant now) {
  while (const std::optional<Piece> piece = framer_.next()) {
    if (piece->is_damage()) {
      count_damage(*counters_, *piece);
      outcome_.trouble = "a damaged frame";
      last_frame_ = last_byte_;
    } else if (piece->kind == Cut::Kind::reply) {
      on_reply(piece->frame, now);
    } else {
      on_request(piece->frame, now);
    }
  }
}

void Exchanger::on_request(const Bytes& frame, Instant now) {
  if (const auto echo = std::ranges::find(echoes_due_, frame); echo != echoes_due_.end()) {
    echoes_due_.erase(echo);
    heard_echo_ = true;
    return;
  }
  last_frame_ = last_byte_;
  hold_until_ = std::max(hold_until_, now + hold_after_foreign_request);
  std::erase_if(foreign_requests_, [&](Instant heard) { return now - heard > foreign_request_memory; });
  if (!hears_another_master()) {
    foreign_requests_.push_back(now);
  }
}

void Exchanger::on_reply(const Bytes& frame, Instant now) {
  last_frame_ = last_byte_;
  Decoded decoded =
      phase_ == Phase::waiting_for_reply ? decode_best_fit(*protocol_, request_, frame) : Decoded::foreign();
  if (decoded.verdict == Verdict::malformed) {
    ++counters_->bad_layouts;
    outcome_.trouble = "a reply that cannot be used: " + decoded.reason;
    outcome_.variant = decoded.variant;
    return;
  }
  if (decoded.verdict == Verdict::foreign || (decoded.accepted() && filter_ && !filter_(decoded))) {
    ++counters_->unpaired_replies;
    return;
  }
  const bool ambiguous = is_ambiguous(*protocol_, unanswered_, frame, decoded);
  if (unanswered_ != request_) {
    unanswered_.clear();
  }
  if (ambiguous) {
    ++counters_->unpaired_replies;
    return;
  }
  ++counters_->replies;
  counters_->refusals += decoded.accepted() ? 0 : 1;
  outcome_.variant = decoded.variant;
  outcome_.decoded = std::move(decoded);
  outcome_.reply = frame;
  outcome_.duration = now - sent_at_;
  outcome_.latency = std::max(Duration::zero(), outcome_.duration - wire_time(request_.size() + frame.size(), baud_));
  phase_ = Phase::ended;
}

Step Exchanger::try_to_send(Instant now) {
  const Instant allowed = std::max(hold_until_, last_frame_ + timing_.gap);
  if (now < allowed) {
    ready_since_.reset();
    return {allowed};
  }
  ready_since_ = ready_since_.value_or(now);
  const Instant quiet = std::min(last_byte_ + quiet_after_noise, *ready_since_ + longest_hold_for_noise);
  if (last_byte_ > last_frame_ && now < quiet && timing_.gap > Duration::zero()) {
    return {quiet};
  }
  if (silent_exchanges_ >= 2 && now - *unanswered_since_ >= stall_time) {
    excuse_silence();
    return {.wake_at = now, .stalled = true};
  }
  framer_.flush();
  drain(now);
  if (now < hold_until_) {
    return {hold_until_};
  }
  outcome_ = {.gap = now - last_frame_};
  phase_ = Phase::waiting_for_reply;
  sent_at_ = now;
  has_sent_ = true;
  unknown_bursts_ = 0;
  unanswered_since_ = unanswered_since_.value_or(now);
  ++counters_->requests;
  if (echoes_due_.size() == echoes_remembered) {
    echoes_due_.pop_front();
  }
  echoes_due_.push_back(request_);
  Step sending = await_reply();
  sending.send = request_;
  return sending;
}

Step Exchanger::await_reply() const {
  const Instant read_from = sent_at_ + timing_.shortest_exchange;
  const Instant to_begin = std::max(sent_at_ + wire_time(request_.size(), baud_) + timing_.timeout, read_from + 1ms);
  const Instant to_go_on =
      framer_.is_mid_frame() ? last_byte_ + std::min(longest_pause_in_frame, timing_.timeout) : to_begin;
  return {.wake_at = std::clamp(to_go_on, to_begin, to_begin + wire_time(longest_frame, baud_)),
          .read_from = read_from};
}

Step Exchanger::step(Instant now) {
  if (phase_ == Phase::waiting_to_send) {
    return try_to_send(now);
  }
  if (phase_ != Phase::waiting_for_reply) {
    return {};
  }
  if (Step waiting = await_reply(); now < waiting.wake_at) {
    return waiting;
  }
  // The reply may be waiting behind junk that looks like the start of a long frame.
  framer_.flush();
  drain(now);
  if (phase_ == Phase::waiting_for_reply) {
    phase_ = Phase::ended;
    unanswered_ = timing_.is_probe ? Bytes{} : request_;
    counters_->timeouts += timing_.is_probe ? 0 : 1;
    silent_exchanges_ += unanswered_since_ ? 1 : 0;
  }
  return {};
}

std::optional<Outcome> Exchanger::take_outcome() {
  if (phase_ != Phase::ended) {
    return std::nullopt;
  }
  phase_ = Phase::idle;
  return std::exchange(outcome_, {});
}

}  // namespace bms2mqtt
