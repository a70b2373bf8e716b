#pragma once

#include "mqtt/connection.hpp"
#include "mqtt/refusals.hpp"
#include "support/log.hpp"

namespace bms2mqtt {

/// Keeps the record of a broker's refusals, and names each in the log.
class Complaints {
 public:
  void on_connected(const Connection::Terms& stated, Instant now);
  /// It may come back with other limits.
  void on_unreachable() { refusals_ = {}; }
  Refusals::Verdict judge(const Envelope& message, Instant now);
  void on_answer(const Connection::Delivery& delivery, Instant now);
  /// Whether the broker hung up because of a message.
  bool explains_loss(const Connection& lost, Instant now);

  [[nodiscard]] BrokerTerms terms() const { return {refusals_.safe_bytes(), stated_.retains}; }

 private:
  Refusals refusals_;
  Connection::Terms stated_;
  log::Fault size_fault_{"broker"};
  log::Fault refusal_fault_{"broker"};
  log::Fault subscription_fault_{"broker"};
  log::Fault retain_fault_{"broker"};
};

}  // namespace bms2mqtt
