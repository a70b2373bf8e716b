#pragma once

#include <optional>
#include <string>
#include <vector>

#include "bus/scan/listening_pass.hpp"
#include "bus/scan/probe_list.hpp"

namespace bms2mqtt {

struct ScanResult {
  std::vector<Layout> found{};
  /// If nothing was found: what was heard, and what to try.
  std::string advice{};
};

/// Finds what is on a bus. It listens first, and probes only a line on which nobody else talks.
class Scanner : public Activity {
 public:
  explicit Scanner(ScanScope scope);

  [[nodiscard]] const std::optional<ScanResult>& result() const { return result_; }

  [[nodiscard]] int baud() const override { return survey_ ? survey_->baud() : exchanger_.baud(); }
  void on_open(Instant now) override;
  void on_bytes(ByteView bytes, Instant now) override;
  Step step(Instant now) override;

 private:
  void conclude_survey(Instant now);
  Step probe(Instant now);
  void start(const Probe& next);
  [[nodiscard]] std::string advice_after_probing() const;

  ScanScope scope_;
  BusCounters counters_;
  Exchanger exchanger_;
  std::optional<ListeningPass> survey_;
  ProbeList probes_;
  std::optional<Probe> probe_;
  std::optional<ScanResult> result_;

  /// While probing, all protocols listen for a master that turns up.
  std::optional<ProtocolIdentifier> lookout_;
  std::deque<Bytes> own_requests_;
  bool heard_stranger_ = false;
  std::uint64_t noise_at_last_survey_ = 0;
  int surveys_for_noise_ = 0;
  Duration gap_{};
  std::string odd_reply_;
};

}  // namespace bms2mqtt
