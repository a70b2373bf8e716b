#pragma once

#include <memory>

#include "bms2mqtt/plugin.hpp"

namespace bms2mqtt::jk {

Plugin plugin();

/// Reads the data of a reply that has every tag. False if the cells, the voltage or the current are missing.
bool read_everything(ByteView data, Report& report);

Bytes without_passwords(ByteView traffic);

std::unique_ptr<SimulatedPack> simulated_pack();

}  // namespace bms2mqtt::jk
