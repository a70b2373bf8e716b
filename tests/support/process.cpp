#include "tests/support/process.hpp"

#include <fcntl.h>
#include <fmt/format.h>
#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

#include <csignal>
#include <fstream>
#include <thread>

#include "support/file.hpp"

namespace bms2mqtt::test {
namespace {

namespace fs = std::filesystem;

std::vector<char*> pointers_to(const std::vector<std::string>& words) {
  std::vector<char*> pointers;
  pointers.reserve(words.size() + 1);
  for (const std::string& word : words) {
    pointers.push_back(const_cast<char*>(word.c_str()));
  }
  pointers.push_back(nullptr);
  return pointers;
}

long long number_after(const fs::path& file, std::string_view label) {
  const std::string text = read_file(file, 1U << 20U);
  return std::stoll(text.substr(text.find(label) + label.size()));
}

long long sum_over_threads(pid_t process, const char* file, std::string_view label) {
  long long sum = 0;
  for (const fs::directory_entry& thread : fs::directory_iterator(fmt::format("/proc/{}/task", process))) {
    sum += number_after(thread.path() / file, label);
  }
  return sum;
}

}  // namespace

void wait_until(std::string_view what, const std::function<bool()>& condition, Duration limit) {
  for (const Instant deadline = Clock::now() + limit; !condition(); std::this_thread::sleep_for(10ms)) {
    if (Clock::now() > deadline) {
      throw std::runtime_error(fmt::format("waited in vain for {}", what));
    }
  }
}

TempFolder::TempFolder() {
  std::string pattern = fs::temp_directory_path() / "bms2mqtt-test-XXXXXX";
  if (mkdtemp(pattern.data()) == nullptr) {
    throw std::system_error(errno, std::generic_category());
  }
  path_ = pattern;
}

TempFolder::~TempFolder() {
  std::error_code ignored;
  fs::remove_all(path_, ignored);
}

std::string TempFolder::write(std::string_view name, std::string_view content) const {
  std::ofstream(path_ / name, std::ios::binary) << content;
  return path(name);
}

std::string TempFolder::read(std::string_view name) const { return read_file(path_ / name, 1U << 28U); }

Process::Process(const std::vector<std::string>& command, const std::vector<std::string>& environment,
                 const std::string& input_file) {
  // No test may touch the state of the person who runs it.
  std::vector<std::string> variables = environment;
  variables.push_back("STATE_DIRECTORY=" + folder_.path("state"));
  for (char** variable = environ; *variable != nullptr; ++variable) {
    variables.emplace_back(*variable);
  }
  posix_spawn_file_actions_t files;
  posix_spawn_file_actions_init(&files);
  posix_spawn_file_actions_addopen(&files, 0, input_file.c_str(), O_RDONLY | O_NOCTTY, 0);
  posix_spawn_file_actions_addopen(&files, 1, folder_.path("out").c_str(), O_WRONLY | O_CREAT, 0600);
  posix_spawn_file_actions_addopen(&files, 2, folder_.path("err").c_str(), O_WRONLY | O_CREAT, 0600);
  posix_spawn_file_actions_addclosefrom_np(&files, 3);
  const int error = posix_spawnp(&id_, command.front().c_str(), &files, nullptr, pointers_to(command).data(),
                                 pointers_to(variables).data());
  posix_spawn_file_actions_destroy(&files);
  if (error != 0) {
    throw std::system_error(error, std::generic_category(), command.front());
  }
}

Process::~Process() {
  if (!status_) {
    signal(SIGKILL);
    waitpid(id_, nullptr, 0);
  }
  // Whatever the test was looking at, a sanitizer's report from the child fails it.
  if (const std::string log = errors();
      log.find("Sanitizer") != std::string::npos || log.find("runtime error:") != std::string::npos) {
    fmt::print(stderr, "{}", log);
    std::abort();
  }
}

void Process::signal(int number) const {
  if (!status_) {
    kill(id_, number);
  }
}

bool Process::is_running() {
  int status = 0;

  if (!status_ && waitpid(id_, &status, WNOHANG) == id_) {
    status_ = WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status);
  }
  return !status_;
}

int Process::wait(Duration limit) {
  wait_until(
      "the process to end", [this] { return !is_running(); }, limit);
  return *status_;
}

void Process::wait_for_log(std::string_view text) const {
  try {
    wait_until(text, [&] { return errors().find(text) != std::string::npos; });
  } catch (const std::runtime_error& error) {
    throw std::runtime_error(fmt::format("{} in:\n{}", error.what(), errors()));
  }
}

int Process::memory_kib(std::string_view field) const {
  return static_cast<int>(number_after(fmt::format("/proc/{}/status", id_), fmt::format("{}:", field)));
}

Duration Process::cpu_time() const { return std::chrono::nanoseconds(sum_over_threads(id_, "schedstat", "")); }

long long Process::wake_ups(bool only_first_thread) const {
  constexpr std::string_view label = "\nvoluntary_ctxt_switches:";
  return only_first_thread ? number_after(fmt::format("/proc/{}/status", id_), label)
                           : sum_over_threads(id_, "status", label);
}

std::vector<std::string> program(std::vector<std::string> arguments) {
  const char* other = std::getenv("BMS2MQTT_PROGRAM");
  arguments.insert(arguments.begin(), other != nullptr ? other : PROGRAM_PATH);
  return arguments;
}

Finished run_to_end(const std::vector<std::string>& command, std::string_view input) {
  const TempFolder folder;
  Process process(command, {}, folder.write("in", input));
  const int status = process.wait();
  return {status, process.output(), process.errors()};
}

}  // namespace bms2mqtt::test
