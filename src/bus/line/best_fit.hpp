#pragma once

#include "bms2mqtt/protocol.hpp"

namespace bms2mqtt {

/// As `Protocol::decode`, but a reply that fits only loosely is malformed if another protocol fits it better.
Decoded decode_best_fit(const Protocol& protocol, ByteView request, ByteView reply);

}  // namespace bms2mqtt
