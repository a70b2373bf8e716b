#pragma once

#include <cstddef>
#include <map>
#include <optional>
#include <set>
#include <string>

#include "bms2mqtt/time.hpp"

namespace bms2mqtt {

/// MQTT 5's reason codes, as far as they are told apart here.
namespace reason {
inline constexpr int none = 0;
inline constexpr int first_error = 0x80;
inline constexpr int protocol_error = 0x82;
inline constexpr int unsupported_version = 0x84;
inline constexpr int bad_login = 0x86;
inline constexpr int not_authorized = 0x87;
inline constexpr int session_taken_over = 0x8E;
inline constexpr int packet_too_large = 0x95;
inline constexpr int retain_not_supported = 0x9A;
inline constexpr int qos_not_supported = 0x9B;
}  // namespace reason

/// What a broker judges a message by.
struct Envelope {
  std::string topic;
  /// Of the whole packet.
  std::size_t bytes = 0;
};

/// Learns what a broker will not take, so that the rest still gets through. A broker says nothing about a message at
/// QoS 0, and with MQTT 3.1.1 it only hangs up. So the first of each kind of message, and each that is the largest
/// yet, is a trial: it goes alone, and waits for its acknowledgement.
class Refusals {
 public:
  enum class Verdict { send, trial, withhold };

  /// What the broker hung up on is tried again after this, in case it was chance or has been mended.
  static constexpr Duration second_chance = 10min;

  /// `stated_limit` is 0 if the broker states none.
  void on_connected(std::size_t stated_limit);
  [[nodiscard]] Verdict judge(const Envelope& message, Instant now) const;

  void on_accepted(const Envelope& message);
  /// The broker answered with this reason code. Returns the cause, for the log.
  std::string on_refused(const Envelope& message, int code, Instant now);
  /// The broker hung up at a trial, perhaps with a reason. Returns the cause once it is clear that it was the message.
  std::optional<std::string> on_hung_up(const Envelope& message, int code, Instant now);

  /// A size that is stated to pass, or that probably does; 0 if no limit is known.
  [[nodiscard]] std::size_t safe_bytes() const;
  /// Why a message that is too large is withheld; nothing for any other.
  [[nodiscard]] std::optional<std::string> objection_to_size(const Envelope& message) const;

 private:
  /// Every broker takes this much.
  static constexpr std::size_t small_packet = 1024;
  static constexpr std::size_t most_kinds = 512;

  std::string note_too_large(const Envelope& message, Instant now);

  std::size_t stated_limit_ = 0;
  std::size_t guessed_limit_ = 0;
  std::optional<std::size_t> smallest_refused_;
  Instant size_refused_at_{};
  std::map<std::string, Instant> kinds_hung_up_on_;
  /// The last trial that the broker hung up on, until its like has passed.
  std::optional<Envelope> suspect_;

  // Of this connection.
  std::size_t largest_accepted_ = small_packet;
  std::set<std::string> accepted_kinds_;
};

}  // namespace bms2mqtt
