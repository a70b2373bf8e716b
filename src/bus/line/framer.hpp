#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>

#include "bms2mqtt/bus_observer.hpp"
#include "bms2mqtt/protocol.hpp"

namespace bms2mqtt {

/// A whole frame, or the news that one was damaged.
struct Piece {
  Cut::Kind kind;
  Bytes frame{};
  /// Enough was dropped just before it to have been a frame.
  bool after_loss = false;

  [[nodiscard]] bool is_damage() const { return kind == Cut::Kind::bad_checksum || kind == Cut::Kind::bad_length; }
};

/// Finds one protocol's frames in a stream. Once `next` has run dry it holds less than `longest_frame` bytes.
class Framer {
 public:
  explicit Framer(const Protocol& protocol) : protocol_(&protocol) {}

  void add(ByteView bytes);
  /// The line has gone quiet: what `next` finds incomplete from here to the next `add` will stay so.
  void flush() { flushing_ = true; }
  std::optional<Piece> next();

  [[nodiscard]] bool is_mid_frame() const { return start_ < buffer_.size(); }
  /// The bytes dropped so far, other than the 00 and FF that adapters add when the line turns round.
  [[nodiscard]] std::uint64_t noise() const { return noise_; }

 private:
  void drop(std::size_t size);

  const Protocol* protocol_;
  Bytes buffer_;
  std::size_t start_ = 0;
  bool flushing_ = false;
  std::uint64_t noise_ = 0;
  std::uint64_t lost_ = 0;
  bool loss_reported_ = false;
};

void count_damage(BusCounters& counters, const Piece& damage);

/// Whether `reply`, which gave `decoded`, would mean something else as a late answer to the `unanswered` request.
bool is_ambiguous(const Protocol& protocol, ByteView unanswered, ByteView reply, const Decoded& decoded);

}  // namespace bms2mqtt
