#include "monitor/state_folder.hpp"

#include <fcntl.h>
#include <fmt/format.h>
#include <sys/file.h>

#include <array>
#include <cstdlib>
#include <thread>

#include "bms2mqtt/error.hpp"
#include "support/file.hpp"
#include "support/log.hpp"

namespace bms2mqtt {
namespace {

namespace fs = std::filesystem;

/// The first is written first, so it is never the older.
constexpr std::array<const char*, 2> copies{"state.json", "state.copy.json"};
constexpr std::size_t largest_state = 64U << 20U;

struct Copy {
  std::optional<StoredState> state{};
  std::optional<std::string> damage{};
};

/// Throws `JobError` for a file that may be good but is not for this process or this release.
Copy read_copy(const fs::path& path) {
  try {
    return {parse_state(read_file(path, largest_state))};
  } catch (const NewerState& newer) {
    throw JobError(
        fmt::format("{} is from a later release: {}; upgrade, or move it away", path.string(), newer.what()));
  } catch (const DamagedState& damaged) {
    return {.damage = damaged.what()};
  } catch (const std::system_error& error) {
    if (error.code() == std::errc::permission_denied) {
      throw JobError(fmt::format("no permission to read {}; check its owner, or use sudo", path.string()));
    }
    const bool is_missing =
        error.code() == std::errc::no_such_file_or_directory || error.code() == std::errc::not_a_directory;
    return is_missing ? Copy{} : Copy{.damage = error.code().message()};
  }
}

}  // namespace

fs::path StateFolder::default_path() {
  const auto variable = [](const char* name) {
    const char* value = std::getenv(name);
    return std::string(value == nullptr ? "" : value);
  };
  if (const std::string listed = variable("STATE_DIRECTORY"); !listed.empty()) {
    return listed.substr(0, listed.find(':'));
  }
  if (const std::string xdg = variable("XDG_STATE_HOME"); !xdg.empty()) {
    return fs::path(xdg) / "bms2mqtt";
  }
  const std::string home = variable("HOME");
  return home.empty() ? fs::path("/var/lib/bms2mqtt") : fs::path(home) / ".local/state/bms2mqtt";
}

/// On the folder itself, which works on a read-only disk too.
void StateFolder::lock(Duration patience) {
  std::error_code error;
  fs::create_directories(path_, error);
  Descriptor folder(::open(path_.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC));
  if (!folder.is_open()) {
    throw JobError(fmt::format("cannot use the folder {}: {}; set state_dir to one that can be written", path_.string(),
                               error ? error.message() : errno_text()));
  }
  // A daemon that is ending, or `read`, holds it for a moment.
  for (const Instant deadline = Clock::now() + patience;
       flock(folder.get(), LOCK_EX | LOCK_NB) != 0 && errno == EWOULDBLOCK;) {
    if (Clock::now() >= deadline) {
      throw FolderInUse(fmt::format("the state folder {} is in use by another bms2mqtt; give each its own state_dir",
                                    path_.string()));
    }
    std::this_thread::sleep_for(50ms);
  }
  folder_ = std::move(folder);
}

std::optional<StoredState> StateFolder::open(Duration patience) {
  try {
    lock(patience);
    return load_and_repair();
  } catch (const FolderInUse&) {
    throw;
  } catch (const JobError& error) {
    log::warning("state", fmt::format("{}. Monitoring goes on, without energy counters", error.what()));
    off_limits_ = folder_.is_open() ? std::optional<std::string>(error.what()) : std::nullopt;
    return std::nullopt;
  }
}

StoredState StateFolder::load_and_repair() {
  const std::array loaded{read_copy(path_ / copies[0]), read_copy(path_ / copies[1])};
  const std::optional<StoredState>& best = loaded[0].state ? loaded[0].state : loaded[1].state;
  for (std::size_t at = 0; at < copies.size(); ++at) {
    if (const std::optional<std::string>& damage = loaded.at(at).damage) {
      const std::string file = path_ / copies.at(at);
      std::error_code ignored;
      fs::rename(file, file + ".damaged", ignored);
      log::warning("state", fmt::format("{0} is damaged ({1}) and is set aside as {0}.damaged; {2}", file, *damage,
                                        best ? "the other copy is used" : "the energy counters start again from zero"));
    }
  }
  if (best && loaded[0].state != loaded[1].state) {
    try {
      save(*best);
    } catch (const JobError& error) {
      log::warning("state", error.what());
    }
  }
  return best.value_or(StoredState{});
}

StoredState StateFolder::peek() const {
  for (const char* name : copies) {
    if (Copy copy = read_copy(path_ / name); copy.state) {
      return std::move(*copy.state);
    }
  }
  return {};
}

void StateFolder::save(const StoredState& state) {
  if (!folder_.is_open()) {
    lock({});
    std::error_code unknown;
    if (fs::exists(path_ / copies[0], unknown) || unknown) {
      off_limits_ = fmt::format("{} could not be read at the start; restart to take up its counters", path_.string());
    }
  }
  if (off_limits_) {
    throw JobError(*off_limits_);
  }
  const std::string text = serialize(state);
  for (const char* name : copies) {
    replace(name, text);
  }
}

void StateFolder::replace(const char* name, std::string_view text) {
  constexpr const char* temporary = "state.tmp";
  const auto step = [&](std::string_view what, const auto& succeeds) {
    before_step(what);
    if (!succeeds()) {
      const std::string cause = errno_text();
      unlinkat(folder_.get(), temporary, 0);
      throw JobError(
          fmt::format("cannot save to {}: {}; check the disk and the folder's owner", path_.string(), cause));
    }
  };
  Descriptor file;
  step("create", [&] {
    file = Descriptor(openat(folder_.get(), temporary, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0644));
    return file.is_open();
  });
  while (!text.empty()) {
    step("write", [&] {
      const ssize_t written = ::write(file.get(), text.data(), text.size());
      text.remove_prefix(static_cast<std::size_t>(std::max<ssize_t>(written, 0)));
      return written > 0;
    });
  }
  step("sync", [&] { return fsync(file.get()) == 0; });
  step("rename", [&] { return renameat(folder_.get(), temporary, folder_.get(), name) == 0; });
  step("sync the folder", [&] { return fsync(folder_.get()) == 0; });
}

}  // namespace bms2mqtt
