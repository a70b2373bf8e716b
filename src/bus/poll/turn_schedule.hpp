#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <vector>

#include "bms2mqtt/time.hpp"

namespace bms2mqtt {

/// Whose turn is next. Packs that answer go in rounds; a silent one is tried between their turns, less and less often.
class TurnSchedule {
 public:
  explicit TurnSchedule(Duration poll_interval) : poll_interval_(poll_interval) {}

  /// Packs are known by the order in which they were added.
  void add_pack() { packs_.emplace_back(); }
  /// The port is new: every pack gets a fresh chance, at once.
  void restart();

  std::optional<std::size_t> next(Instant now);
  /// When `next` will have a pack again.
  [[nodiscard]] Instant wake_at() const;
  void succeeded(std::size_t pack);
  void failed(std::size_t pack, Instant now);

  [[nodiscard]] int failures(std::size_t pack) const { return packs_.at(pack).failures; }
  [[nodiscard]] bool is_backing_off(std::size_t pack) const { return packs_.at(pack).backing_off; }
  [[nodiscard]] std::uint64_t rounds_begun() const { return rounds_begun_; }
  [[nodiscard]] bool all_silent() const;

 private:
  struct Pack {
    int failures = 0;
    bool backing_off = false;
    Instant failed_at{};
    Instant retry_at{};
  };

  [[nodiscard]] std::optional<std::size_t> next_to_retry() const;
  [[nodiscard]] Instant retry_time(std::size_t pack) const;
  std::optional<std::size_t> next_in_round(Instant now);

  Duration poll_interval_;
  std::vector<Pack> packs_;
  std::size_t position_ = 0;
  std::optional<Instant> round_started_;
  std::uint64_t rounds_begun_ = 0;
  bool last_was_retry_ = false;
};

}  // namespace bms2mqtt
