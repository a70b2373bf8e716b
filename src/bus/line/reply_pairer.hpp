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
  explicit ReplyPairer(const Protocol& protocol, BusCounters& counters)
      : protocol_(&protocol), counters_(&counters), framer_(protocol) {}

  void add(ByteView bytes, Instant now);
  void flush() { framer_.flush(); }
  std::optional<Overheard> next();

  [[nodiscard]] const Protocol& protocol() const { return *protocol_; }
  [[nodiscard]] const Framer& framer() const { return framer_; }

 private:
  Decoded decode(ByteView reply);

  const Protocol* protocol_;
  BusCounters* counters_;
  Framer framer_;
  Instant now_{};
  Bytes request_;
  Instant requested_at_{};
  Bytes unanswered_;
};

}  // namespace bms2mqtt
