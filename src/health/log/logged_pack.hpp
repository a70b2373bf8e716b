#pragma once

#include <deque>
#include <optional>
#include <utility>
#include <vector>

#include "health/log/log_judge.hpp"
#include "health/pack_health.hpp"
#include "health/share_meter.hpp"

namespace bms2mqtt {

/// One pack of a log. It sorts rows that are a little out of order, leaves out those that are far out, and keeps the
/// findings that they raise.
class LoggedPack {
 public:
  LoggedPack(JudgedPack names, std::optional<Chemistry> chemistry) : judged_(std::move(names)), health_(chemistry) {}

  /// Returns false if this row, or an earlier one, is out of order and left out.
  bool add(const HealthSample& sample);
  JudgedPack finish(bool is_in_parallel);

  /// Its part in the bank, if its last row is of about that time.
  [[nodiscard]] std::optional<ShareMeter::Pack> load_at(Instant time) const;
  void set_share(double share) { record_.current_share = share; }
  [[nodiscard]] std::size_t most_cells() const { return static_cast<std::size_t>(record_.cells); }
  [[nodiscard]] bool sign_seems_wrong() const { return health_.sign_seems_wrong(); }

 private:
  struct Held {
    HealthSample sample;
    std::size_t arrival;
    /// Time has passed before it that the rows that are kept do not show.
    bool follows_a_loss;
  };

  void pass_on();
  void note_findings();

  JudgedPack judged_;
  PackHealth health_;
  HealthRecord record_;
  std::vector<Finding> findings_;
  /// By their times. They wait, so that a few with a time far ahead do not put all the rest out of order.
  std::deque<Held> held_;
  std::size_t arrivals_ = 0;
  std::optional<ShareMeter::Pack> load_;
  Instant load_at_{};
  std::optional<Instant> passed_to_;
  int left_out_in_a_row_ = 0;
};

}  // namespace bms2mqtt
