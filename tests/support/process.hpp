#pragma once

#include <sys/types.h>

#include <filesystem>
#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "bms2mqtt/time.hpp"

namespace bms2mqtt::test {

/// Throws if `condition` does not come true in time. The limit is only there to end a test that has failed.
void wait_until(std::string_view what, const std::function<bool()>& condition, Duration limit = 60s);

class TempFolder {
 public:
  TempFolder();
  ~TempFolder();

  [[nodiscard]] std::string path(std::string_view name = "") const { return path_ / name; }
  std::string write(std::string_view name, std::string_view content) const;
  [[nodiscard]] std::string read(std::string_view name) const;

 private:
  std::filesystem::path path_;
};

/// A child, with its output in files. It is killed at the end.
class Process {
 public:
  explicit Process(const std::vector<std::string>& command, const std::vector<std::string>& environment = {},
                   const std::string& input_file = "/dev/null");
  ~Process();

  void signal(int number) const;
  /// Its exit status, or 128 plus the signal.
  int wait(Duration limit = 100s);
  bool is_running();

  [[nodiscard]] std::string output() const { return folder_.read("out"); }
  [[nodiscard]] std::string errors() const { return folder_.read("err"); }
  void wait_for_log(std::string_view text) const;
  /// A figure in KiB from /proc, such as "VmRSS".
  [[nodiscard]] int memory_kib(std::string_view field) const;
  [[nodiscard]] Duration cpu_time() const;
  /// How often its first thread, or any of them, has gone to sleep.
  [[nodiscard]] long long wake_ups(bool only_first_thread) const;

 private:
  TempFolder folder_;
  pid_t id_ = 0;
  std::optional<int> status_;
};

/// The program under test, followed by these arguments. $BMS2MQTT_PROGRAM names another than the one that was built.
std::vector<std::string> program(std::vector<std::string> arguments);

struct Finished {
  int status;
  std::string output;
  std::string errors;
};

Finished run_to_end(const std::vector<std::string>& command, std::string_view input = "");

}  // namespace bms2mqtt::test
