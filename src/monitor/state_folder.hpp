#pragma once

#include <filesystem>
#include <functional>
#include <optional>
#include <string>
#include <string_view>

#include "bms2mqtt/error.hpp"
#include "monitor/stored_state.hpp"
#include "support/descriptor.hpp"

namespace bms2mqtt {

/// Another process has the state folder. That may pass, so it is no mistake in the configuration.
class FolderInUse : public JobError {
 public:
  using JobError::JobError;
};

/// Keeps the stored state as two copies, each replaced atomically.
class StateFolder {
 public:
  explicit StateFolder(std::filesystem::path path) : path_(std::move(path)) {}

  /// $STATE_DIRECTORY, else the user's XDG state folder.
  static std::filesystem::path default_path();

  /// Makes the folder this process's own and loads it, setting damaged files aside. Returns nothing, and logs why,
  /// if it cannot tell what is stored. Throws `FolderInUse` if another process keeps it for `patience`.
  std::optional<StoredState> open(Duration patience = 1s);
  /// Loads it without changing anything, even while a daemon owns it. Throws `JobError` if it cannot be read.
  [[nodiscard]] StoredState peek() const;
  /// Both copies are on the disk when it returns. Throws `JobError`.
  void save(const StoredState& state);

  /// Called before each step of a save, so that a test can crash there.
  std::function<void(std::string_view step)> before_step = [](std::string_view /*step*/) {};

 private:
  void lock(Duration patience);
  StoredState load_and_repair();
  void replace(const char* name, std::string_view text);

  std::filesystem::path path_;
  Descriptor folder_;
  /// Why what is there must not be overwritten.
  std::optional<std::string> off_limits_;
};

}  // namespace bms2mqtt
