#include "port/served_pty.hpp"

#include <fcntl.h>
#include <fmt/format.h>
#include <pty.h>

#include <filesystem>

#include "bms2mqtt/error.hpp"
#include "port/serial_device.hpp"

namespace bms2mqtt {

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
  if (std::filesystem::read_symlink(link_, error).parent_path() == "/dev/pts") {
    std::filesystem::remove(link_, error);
  }
  std::filesystem::create_symlink(std::filesystem::read_symlink(fmt::format("/proc/self/fd/{}", device), error), link_,
                                  error);
  if (error) {
    throw JobError(fmt::format("cannot make the link {}: {}; choose another path", link_, error.message()));
  }
}

ServedPty::~ServedPty() { ::unlink(link_.c_str()); }

Descriptor ServedPty::open() const { return Descriptor(fcntl(master_.get(), F_DUPFD_CLOEXEC, 0)); }

}  // namespace bms2mqtt
