#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "bms2mqtt/time.hpp"

/// A thin face on spdlog, whose headers are slow to compile.
namespace bms2mqtt::log {

/// To stderr. Under journald a line has a priority prefix and no time. Throws `UsageError` for an unknown level.
void set_up(std::string_view level);
bool shows_debug();

void debug(std::string_view subject, std::string_view message);
void info(std::string_view subject, std::string_view message);
void warning(std::string_view subject, std::string_view message);

/// A fault that may last or repeat. It is said once, summed up every ten minutes, and said to have ended.
/// One that comes and goes is said three times in ten minutes at most.
class Fault {
 public:
  explicit Fault(std::string subject) : subject_(std::move(subject)) {}

  void occurred(std::string_view message, Instant now);
  /// Says whether there was anything to end.
  bool ended(std::string_view message);
  /// For a fault made of single events, which has ended when none has come for a while.
  void ended_if_quiet(std::string_view message, Instant now);

 private:
  std::string subject_;
  /// What was last said, while it lasts.
  std::optional<std::string> said_;
  Instant period_start_{};
  Instant last_{};
  int said_in_period_ = 0;
  std::uint64_t unsaid_ = 0;
};

}  // namespace bms2mqtt::log
