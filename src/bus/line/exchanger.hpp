#pragma once

#include <deque>
#include <functional>
#include <optional>
#include <string>

#include "bus/line/framer.hpp"
#include "port/activity.hpp"

namespace bms2mqtt {

struct Timing {
  /// The silence between the last frame on the line and this request.
  Duration gap;
  /// For the reply to begin.
  Duration timeout;
  /// Silence is the usual answer, as when looking for new packs, and is not counted as a timeout.
  bool is_probe = false;
  /// From the request to the end of its reply, at the least.
  Duration shortest_exchange{};
};

/// How an exchange ended.
struct Outcome {
  /// Accepted, refused or failed; nothing if no reply came.
  std::optional<Decoded> decoded{};
  Bytes reply{};
  /// What came instead of a reply, if anything.
  std::string trouble{};
  std::optional<int> variant{};
  /// The silence that the request really had before it.
  Duration gap{};
  /// From the request to the end of its reply; and the part of that which was not spent on the wire.
  Duration duration{};
  Duration latency{};

  [[nodiscard]] bool accepted() const { return decoded && decoded->accepted(); }
  [[nodiscard]] std::string failure() const;
};

/// Proof that the user allowed writes: by `allow_control`, or by confirming one on the command line.
class WritePermit {
 public:
  static std::optional<WritePermit> if_allowed(bool allowed) {
    return allowed ? std::optional(WritePermit()) : std::nullopt;
  }

 private:
  WritePermit() = default;
};

/// One request and its reply at a time. It keeps the gap, drops echoes and replies to other requests, and holds
/// back while somebody else is talking.
class Exchanger {
 public:
  using Filter = std::function<bool(const Decoded&)>;

  /// A master that polls every second is heard in this time.
  static constexpr Duration first_listen = 1200ms;

  Exchanger(const Protocol& protocol, int baud, BusCounters& counters)
      : protocol_(&protocol), baud_(baud), counters_(&counters), framer_(protocol) {}

  /// Drops any exchange, and listens for another master before the next.
  void restart(Instant now, Duration listen = first_listen);
  void retune(const Protocol& protocol, int baud);

  /// `filter` may turn down a reply that the protocol accepts.
  void ask(const ReadRequest& request, const Timing& timing, Filter filter = {});
  void order(const WriteRequest& request, const Timing& timing, WritePermit permit);

  void on_bytes(ByteView bytes, Instant now);
  Step step(Instant now);
  [[nodiscard]] bool is_busy() const { return phase_ != Phase::idle; }
  std::optional<Outcome> take_outcome();
  /// The silence so far says nothing against the port.
  void excuse_silence();

  [[nodiscard]] int baud() const { return baud_; }
  [[nodiscard]] bool hears_another_master() const { return foreign_requests_.size() >= requests_of_a_master; }
  /// Traffic of another protocol or baud rate has kept the first request back.
  [[nodiscard]] bool hears_unknown_traffic() const { return unknown_bursts_ >= 3; }
  [[nodiscard]] bool hears_own_echo() const { return heard_echo_; }
  [[nodiscard]] std::uint64_t noise() const { return earlier_noise_ + framer_.noise(); }

 private:
  enum class Phase { idle, waiting_to_send, waiting_for_reply, ended };
  static constexpr std::size_t requests_of_a_master = 3;

  void drain(Instant now);
  void on_request(const Bytes& frame, Instant now);
  void on_reply(const Bytes& frame, Instant now);
  Step try_to_send(Instant now);
  [[nodiscard]] Step await_reply() const;

  const Protocol* protocol_;
  int baud_;
  BusCounters* counters_;
  Framer framer_;

  Phase phase_ = Phase::idle;
  Bytes request_;
  Timing timing_{};
  Filter filter_;
  Outcome outcome_;
  Bytes unanswered_;
  std::deque<Bytes> echoes_due_;

  Instant hold_until_{};
  Instant sent_at_{};
  Instant last_byte_{};
  Instant last_frame_{};
  std::optional<Instant> ready_since_;
  std::optional<Instant> unanswered_since_;
  int silent_exchanges_ = 0;

  std::deque<Instant> foreign_requests_;
  bool has_sent_ = false;
  bool heard_echo_ = false;
  std::uint64_t earlier_noise_ = 0;
  std::uint64_t noise_mark_ = 0;
  int unknown_bursts_ = 0;
};

}  // namespace bms2mqtt
