#pragma once

#include <optional>

#include "bus/line/framer.hpp"

namespace bms2mqtt {

/// One thing heard on a bus.
struct Overheard {
  Piece piece;
  /// For a reply.
  Decoded decoded{Verdict::foreign};
};

/// Pairs the replies on a bus with the requests before them, and decodes them. Listening, scanning and `decode` all
/// hear through this.
class ReplyPairer {
 public:
  ReplyPairer(const Protocol& protocol, BusCounters& counters)
      : protocol_(&protocol), counters_(&counters), framer_(protocol) {}

  /// The next bytes may begin in the middle of a frame, which is no damage.
  void join();
  void add(ByteView bytes, Instant now);
  /// The line has gone quiet.
  void flush();
  /// Whether `flush` would bring anything to an end.
  [[nodiscard]] bool is_waiting() const { return framer_.is_mid_frame() || unfinished_.has_value(); }
  std::optional<Overheard> next();

  [[nodiscard]] const Protocol& protocol() const { return *protocol_; }

 private:
  std::optional<Piece> next_piece();
  Overheard pair(Piece piece);
  Decoded decode(ByteView reply);

  const Protocol* protocol_;
  BusCounters* counters_;
  Framer framer_;
  Instant now_{};
  Bytes request_;
  Instant requested_at_{};
  Bytes unanswered_;
  /// A reply that may go on, the request that it answers, and the frame that came after its end.
  std::optional<Overheard> unfinished_;
  Bytes unfinished_request_;
  std::optional<Piece> waiting_;
  bool is_quiet_ = false;
  /// Until the first sound frame: the noise from which on it can no longer be the rest of one.
  std::optional<std::uint64_t> joining_until_;
};

}  // namespace bms2mqtt
