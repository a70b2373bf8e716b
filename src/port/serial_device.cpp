#include "port/serial_device.hpp"

#include <fcntl.h>
#include <fmt/format.h>
#include <linux/serial.h>
#include <pty.h>
#include <sys/file.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <termios.h>

#include <algorithm>
#include <filesystem>

#include "bms2mqtt/error.hpp"

namespace bms2mqtt {
namespace {

namespace fs = std::filesystem;

[[noreturn]] void fail_to_open(const std::string& path, int error) {
  switch (error) {
    case ENOENT:
    case ENODEV:
    case ENXIO:
      throw JobError(
          fmt::format("{} is not there; plug the adapter in, or list the adapters with `bms2mqtt scan`", path));
    case EACCES:
    case EPERM:
      throw JobError(fmt::format(
          "no permission to open {}; join its group (`sudo usermod -aG dialout $USER`) and log in again", path));
    case EBUSY:
    case EWOULDBLOCK:
      throw JobError(
          fmt::format("{0} is in use by another program; stop it first (`sudo systemctl stop bms2mqtt`, or see `sudo "
                      "fuser -v {0}`)",
                      path));
    case ENOTTY:
    case EISDIR:
      throw JobError(fmt::format("{} is not a serial device; list the adapters with `bms2mqtt scan`", path));
    default:
      throw JobError(
          fmt::format("cannot open {}: {}; unplug the adapter and plug it in again", path, errno_text(error)));
  }
}

/// An FTDI chip otherwise holds the end of each reply for 16 ms. Other devices refuse, which does no harm.
void ask_for_low_latency(int fd) {
  serial_struct serial{};
  if (ioctl(fd, TIOCGSERIAL, &serial) == 0) {
    serial.flags |= static_cast<int>(ASYNC_LOW_LATENCY);
    ioctl(fd, TIOCSSERIAL, &serial);
  }
}

bool make_raw(int fd, int baud) {
  termios settings{};
  if (tcgetattr(fd, &settings) != 0) {
    return false;
  }
  cfmakeraw(&settings);
  settings.c_iflag &= ~static_cast<tcflag_t>(IXOFF | IXANY);
  settings.c_cflag &= ~static_cast<tcflag_t>(CSTOPB | CRTSCTS);
  settings.c_cflag |= CLOCAL | CREAD;
  return tcsetattr(fd, TCSANOW, &settings) == 0 && set_baud(fd, baud);
}

std::vector<std::string> entries_of(const fs::path& folder) {
  std::vector<std::string> paths;
  std::error_code ignored;
  for (const fs::directory_entry& entry : fs::directory_iterator(folder, ignored)) {
    paths.push_back(entry.path());
  }
  std::ranges::sort(paths);
  return paths;
}

}  // namespace

Descriptor open_serial_device(const std::string& path, int baud) {
  Descriptor device(::open(path.c_str(), O_RDWR | O_NOCTTY | O_NONBLOCK | O_CLOEXEC));
  if (!device.is_open() || flock(device.get(), LOCK_EX | LOCK_NB) != 0 || !make_raw(device.get(), baud)) {
    fail_to_open(path, errno);
  }
  ask_for_low_latency(device.get());
  return device;
}

bool set_baud(int fd, int baud) {
  termios settings{};
  return tcgetattr(fd, &settings) == 0 && cfsetspeed(&settings, static_cast<speed_t>(baud)) == 0 &&
         tcsetattr(fd, TCSANOW, &settings) == 0 && tcflush(fd, TCIFLUSH) == 0;
}

bool is_set_to_baud(int fd, int baud) {
  termios present{};
  termios wanted{};
  return tcgetattr(fd, &present) == 0 && cfsetspeed(&wanted, static_cast<speed_t>(baud)) == 0 &&
         cfgetospeed(&present) == cfgetospeed(&wanted);
}

bool still_leads_to(const std::string& path, int fd) {
  struct stat named {};
  struct stat held {};
  return stat(path.c_str(), &named) == 0 && fstat(fd, &held) == 0 && named.st_rdev == held.st_rdev &&
         named.st_ino == held.st_ino;
}

const std::vector<int>& standard_bauds() {
  static const std::vector<int> bauds{1200, 2400, 4800, 9600, 19200, 38400, 57600, 115200, 230400};
  return bauds;
}

std::string stable_name_of(const std::string& path, const std::string& dev) {
  std::error_code error;
  const fs::path device = fs::canonical(path, error);
  for (const std::string& link : entries_of(fs::path(dev) / "serial/by-id")) {
    std::error_code ignored;
    if (!error && fs::canonical(link, ignored) == device) {
      return link;
    }
  }
  return path;
}

std::vector<std::string> list_adapters(const std::string& dev) {
  std::vector<std::string> adapters;
  for (const std::string& path : entries_of(dev)) {
    const std::string name = fs::path(path).filename();
    if (std::ranges::any_of(std::to_array<const char*>({"ttyUSB", "ttyACM", "ttyAMA", "ttySC", "ttyCH"}),
                            [&](const char* prefix) { return name.starts_with(prefix); })) {
      adapters.push_back(stable_name_of(path, dev));
    }
  }
  return adapters;
}

ServedPty::ServedPty(std::string link, int baud) : link_(std::move(link)) {
  int master = -1;
  int device = -1;
  if (openpty(&master, &device, nullptr, nullptr, nullptr) != 0) {
    throw JobError(fmt::format("cannot make a pseudo-terminal: {}", errno_text()));
  }
  master_ = Descriptor(master);
  device_ = Descriptor(device);
  fcntl(master, F_SETFD, FD_CLOEXEC);
  fcntl(device, F_SETFD, FD_CLOEXEC);
  make_raw(device, baud);
  std::error_code error;
  // A simulator that was killed leaves its link behind.
  if (fs::read_symlink(link_, error).parent_path() == "/dev/pts") {
    fs::remove(link_, error);
  }
  fs::create_symlink(fs::read_symlink(fmt::format("/proc/self/fd/{}", device), error), link_, error);
  if (error) {
    throw JobError(fmt::format("cannot make the link {}: {}; choose another path", link_, error.message()));
  }
}

ServedPty::~ServedPty() { ::unlink(link_.c_str()); }

Descriptor ServedPty::open() const { return Descriptor(fcntl(master_.get(), F_DUPFD_CLOEXEC, 0)); }

}  // namespace bms2mqtt
