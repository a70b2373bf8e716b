#pragma once

#include <deque>
#include <optional>
#include <utility>
#include <vector>

#include "bus/line/framer.hpp"

namespace bms2mqtt {

/// Something on the line that our own requests do not explain.
struct Sign {
  enum class Kind {
    /// A sound request, of any protocol.
    request,
    /// A sound reply that nobody here asked for.
    reply,
    /// Unknown bytes, more than a glitch makes.
    traffic,
    /// Unknown bytes, as few as noise makes but as many as a short request.
    glitch,
    /// A sound frame in place of our reply: a pack's odd answer, or somebody's request.
    odd_answer,
    /// Our reply was damaged, or missing though it was due: noise, or a collision.
    spoilt_answer,
  };
  Kind kind;
  Instant from;
  Instant to;

  [[nodiscard]] bool is_frame() const {
    return kind == Kind::request || kind == Kind::reply || kind == Kind::odd_answer;
  }
};

/// What a request entitles us to hear.
struct Expectation {
  /// For the reply to begin.
  Duration timeout;
  /// For this long after the request, what arrives may be left with the kernel.
  Duration unread{};
  /// Silence would be news.
  bool is_due = false;
};

/// A sound reply that came after its timeout.
struct LateAnswer {
  Bytes request;
  Duration delay;
};

/// Sets aside what we caused, which is one echo and one answer for each request, and reports the rest.
class CauseFinder {
 public:
  CauseFinder(const Protocol& protocol, bool is_gateway);

  void tune(const Protocol& protocol, int baud);
  void tune(int baud) { baud_ = baud; }
  /// A gateway may greet a new connection with a banner, and the answer to an earlier one may still be under way.
  void on_connected(Instant now);
  void on_sent(ByteView request, const Expectation& expectation, Instant now);
  void on_bytes(ByteView bytes, Instant now);
  /// Returns when it wants to be called again.
  Instant advance(Instant now);
  /// Ends the exchange, because another is to begin. Returns when what is arriving can be taken to have ended.
  Instant settle(Instant now);

  std::vector<Sign> take_signs() { return std::exchange(signs_, {}); }
  std::optional<LateAnswer> take_late_answer() { return std::exchange(late_answer_, std::nullopt); }
  [[nodiscard]] bool has_heard_echo() const { return has_heard_echo_; }
  /// Of the last bytes, since a scan may have tuned to another by the time that they are judged.
  [[nodiscard]] int baud_heard_at() const { return baud_heard_at_; }
  /// From a request to the end of its reply: the longest of late.
  [[nodiscard]] Duration longest_exchange() const { return longest_exchange_; }

 private:
  struct Asked {
    const Protocol* protocol;
    Bytes request;
    Instant sent_at;
    Instant echo_until;
    Instant reply_until;
    Instant late_until;
    bool is_due;
    bool was_echoed = false;
    bool was_answered = false;
    /// When something other than its answer was last heard in its time.
    std::optional<Instant> disturbed_at{};
  };

  void drain(Instant now);
  void on_reply(const Bytes& frame, Instant now);
  bool take_as_further_leftover(Instant now);
  void on_odd_frame(Sign::Kind kind, bool may_be_the_answer, Instant now);
  bool take_as_echo(ByteView frame, Instant now);
  bool take_as_answer(ByteView frame, const Protocol& cut_by, Instant now);
  void end_burst(Instant now);
  void judge_stray_bytes(Instant now);
  std::size_t find_frames_in(Bytes& stray, Instant now);
  void close_exchange();
  [[nodiscard]] bool is_pending() const { return framer_.is_mid_frame() || framer_.has_dropped(); }
  [[nodiscard]] Duration pause() const;

  const Protocol* protocol_;
  int baud_;
  bool is_gateway_;
  Framer framer_;
  /// The newest last; earlier ones only while their echo or answer may still come.
  std::deque<Asked> asked_;
  bool is_awaiting_ = false;
  /// What was heard in place of the awaited answer. Any frame after it shows that it was somebody else's.
  std::optional<Sign> odd_frame_;
  /// Requests in a row that were echoed; negative for those that were not.
  int echo_streak_ = 0;
  bool has_heard_echo_ = false;
  bool replies_come_in_parts_ = false;

  Instant burst_from_{};
  Instant last_byte_{};
  int baud_heard_at_ = 0;
  Instant answered_at_{};
  /// Of an answer that may go on.
  std::optional<Instant> last_part_at_;
  Instant greeting_until_{};
  Instant leftovers_until_{};
  bool has_heard_leftover_ = false;
  Duration longest_exchange_{};
  std::vector<Sign> signs_;
  std::optional<LateAnswer> late_answer_;
};

}  // namespace bms2mqtt
