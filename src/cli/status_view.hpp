#pragma once

#include <string>

#include "daemon/status_desk.hpp"

namespace bms2mqtt::cli {

/// Each bus with what it is doing, and its bank and packs as `read` shows them, with their health.
std::string status_table(const web::Snapshot& snapshot, TableStyle style);

}  // namespace bms2mqtt::cli
