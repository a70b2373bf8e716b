#pragma once

#include <string>
#include <vector>

#include "port/port.hpp"
#include "support/descriptor.hpp"

namespace bms2mqtt {

/// Locks the device before it changes any setting, which Asio's serial_port cannot do, and sets it to raw 8N1.
/// Throws a `JobError` that names the fix.
Descriptor open_serial_device(const std::string& path, int baud, Port::Rs485 rs485 = Port::Rs485::off);
/// Puts back what another program has changed, which `flock` cannot prevent, and says whether it had to.
bool restore_settings(int fd, int baud, Port::Rs485 rs485);
/// Also drops what arrived at the old rate. False if the device refuses.
bool set_baud(int fd, int baud);
bool is_set_to_baud(int fd, int baud);
/// False once the path is gone or leads to another device.
bool still_leads_to(const std::string& path, int fd);

const std::vector<int>& standard_bauds();

/// The serial adapters of this computer, by their stable names where they have them.
std::vector<std::string> list_adapters(const std::string& dev = "/dev");
/// The name in /dev/serial/by-id, or the Pi's serial0, for this device, or else `path`.
std::string stable_name_of(const std::string& path, const std::string& dev = "/dev");

/// A pseudo-terminal behind a symbolic link, which is removed with it.
class ServedPty {
 public:
  /// Throws `JobError`.
  ServedPty(std::string link, int baud);
  ~ServedPty();

  [[nodiscard]] Descriptor open() const;

 private:
  std::string link_;
  Descriptor master_;
  /// Held, because the master reads errors while nobody has this end open.
  Descriptor device_;
};

}  // namespace bms2mqtt
