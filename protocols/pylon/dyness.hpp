#pragma once

#include <memory>

#include "bms2mqtt/abilities.hpp"
#include "bms2mqtt/protocol.hpp"

/// The Dyness PowerHaus: its 42h reply lists 15 cells of 16, under a checksum that leaves out both capacities.
namespace bms2mqtt::pylon::dyness {

/// Takes a whole frame. False for one with an ordinary checksum.
bool has_short_checksum(ByteView frame);
/// Amends what a frame with that checksum was decoded to. Only one pack's 42h reply may have it.
Decoded amended(Decoded decoded);
/// Holds back a capacity that the reading before does not bear out.
std::unique_ptr<PackMemory> new_memory();

}  // namespace bms2mqtt::pylon::dyness
