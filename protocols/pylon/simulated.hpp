#pragma once

#include "framing/simulator.hpp"
#include "pylon/pylon.hpp"

namespace bms2mqtt::pylon {

class SimulatedPylon : public ydt1363::SimulatedDevice {
 public:
  SimulatedPylon() : SimulatedDevice(version, master_address) {}

 protected:
  std::optional<Bytes> info(int code, ByteView argument, Battery& battery) override;
};

}  // namespace bms2mqtt::pylon
