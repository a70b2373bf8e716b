#pragma once

#include <string>

#include "web/snapshot.hpp"

namespace bms2mqtt::web {

/// In Prometheus's text format.
std::string metrics_document(const Snapshot& snapshot);

}  // namespace bms2mqtt::web
