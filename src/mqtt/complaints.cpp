#include "mqtt/complaints.hpp"

#include <fmt/format.h>

#include <utility>

namespace bms2mqtt {
namespace {

/// A pack's discovery message stays under this.
constexpr std::size_t ample_packet = 32U << 10U;
/// A broker that objects hangs up at once; one that has frozen is given up much later.
constexpr Duration prompt_hang_up = 5s;

}  // namespace

void Complaints::on_connected(const Connection::Terms& stated, Instant now) {
  const Connection::Terms before = std::exchange(stated_, stated);
  refusals_.on_connected(stated.packet_bytes);
  if (stated.packet_bytes != before.packet_bytes && stated.packet_bytes > 0 && stated.packet_bytes < ample_packet) {
    log::warning("broker", fmt::format("its packet size limit (max_packet_size) is {} bytes, so larger discovery "
                                       "messages are split; {} bytes would do for all",
                                       stated.packet_bytes, ample_packet));
  }
  if (stated.retains) {
    retain_fault_.ended("it keeps retained messages again");
  } else {
    retain_fault_.occurred(
        "it keeps no retained messages, so a subscriber that connects later misses availability, info and discovery; "
        "turn its retain_available on",
        now);
  }
}

Refusals::Verdict Complaints::judge(const Envelope& message, Instant now) {
  const Refusals::Verdict verdict = refusals_.judge(message, now);
  if (verdict == Refusals::Verdict::withhold) {
    if (const std::optional<std::string> objection = refusals_.objection_to_size(message)) {
      size_fault_.occurred(*objection, now);
    }
  }
  return verdict;
}

void Complaints::on_answer(const Connection::Delivery& delivery, Instant now) {
  if (!delivery.envelope) {
    return;
  }
  const bool is_refused = delivery.code >= reason::first_error;
  if (is_refused && delivery.is_subscription) {
    subscription_fault_.occurred(fmt::format("not authorised to subscribe to {}, so nothing sent there is heard; let "
                                             "this user read it in the broker's ACL",
                                             delivery.envelope->topic),
                                 now);
  } else if (is_refused) {
    refusal_fault_.occurred(refusals_.on_refused(*delivery.envelope, delivery.code, now), now);
  } else if (!delivery.is_subscription) {
    refusals_.on_accepted(*delivery.envelope);
  }
}

bool Complaints::explains_loss(const Connection& lost, Instant now) {
  const Connection::Delivery* trial = lost.open_trial();
  if (trial == nullptr || !trial->envelope || now - trial->sent_at > prompt_hang_up) {
    return false;
  }
  const std::optional<std::string> cause = refusals_.on_hung_up(*trial->envelope, lost.parting_code(), now);
  if (cause) {
    refusal_fault_.occurred(*cause, now);
  }
  return cause.has_value();
}

}  // namespace bms2mqtt
