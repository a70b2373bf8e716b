#pragma once

#include <cstddef>
#include <map>
#include <optional>
#include <vector>

#include "bus/bus_context.hpp"
#include "bus/line/conversation.hpp"

namespace bms2mqtt {

/// Asks the master pack for all packs at once, ahead of a round, and keeps the answers for the packs' turns. It gives
/// up where the stack does not answer so.
class StackRead : public Conversation {
 public:
  explicit StackRead(const BusContext& bus) : bus_(bus) {}

  /// Says whether this round begins with a read of the stack.
  bool begin_round(Instant now);
  /// This pack's part of a fresh answer to that command, once.
  std::optional<Report> take(int address, int command, Instant now);
  /// Whether this round's answers cover every pack.
  [[nodiscard]] bool covers_round() const { return covers_round_; }
  /// Whether they are also fresh enough to be taken. Other requests in the round can make them too old.
  [[nodiscard]] bool still_covers_round(Instant now) const;
  /// No pack answers by itself either, so the misses say nothing.
  void excuse_misses() { misses_ = 0; }

  bool start_next(Exchanger& exchanger, const Timing& timing, Instant now) override;
  void finish_exchange(const Outcome& outcome, Instant now) override;

 private:
  struct Answer {
    Instant at;
    std::vector<Report> reports;

    [[nodiscard]] bool is_fresh(Instant now) const;
  };

  [[nodiscard]] bool fits_the_bus(const std::vector<Report>& reports) const;

  const BusContext& bus_;
  /// By command.
  std::map<int, Answer> answers_;
  std::size_t position_ = 0;
  int asked_ = 0;
  bool covers_round_ = false;
  int misses_ = 0;
  std::size_t most_records_ = 0;
  Instant next_try_{};
  bool has_given_up_ = false;
};

}  // namespace bms2mqtt
