#pragma once

#include <string>
#include <vector>

#include "port/port.hpp"
#include "support/descriptor.hpp"

namespace bms2mqtt {

/// Locks the device before it changes any setting, which Asio's serial_port cannot do, and sets it to raw 8N1.
/// Throws a `JobError` that names the fix.
Descriptor open_serial_device(const std::string& path, int baud, Port::Rs485 rs485 = Port::Rs485::off);
/// Raw 8N1. False if the device refuses.
bool make_raw(int fd, int baud);
/// Puts back what another program has changed, which `flock` cannot prevent, and says whether it had to.
bool restore_settings(int fd, int baud, Port::Rs485 rs485);
/// Also drops what arrived at the old rate. False if the device refuses.
bool set_baud(int fd, int baud);
bool is_set_to_baud(int fd, int baud);
/// False once the path is gone or leads to another device.
bool still_leads_to(const std::string& path, int fd);

const std::vector<int>& standard_bauds();

}  // namespace bms2mqtt
