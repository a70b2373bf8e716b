#pragma once

#include "framing/ydt1363_items.hpp"
#include "pylon/pylon.hpp"

namespace bms2mqtt::pylon {

class SimulatedPylon : public ydt1363::SimulatedDevice {
 public:
  SimulatedPylon() : SimulatedDevice(version) {}

  std::optional<Bytes> answer_for_stack(ByteView request, const std::vector<Battery>& all) override {
    return stack_reply(request, all, master_address);
  }

 protected:
  std::optional<Bytes> info(int code, ByteView argument, Battery& battery) override;
};

}  // namespace bms2mqtt::pylon
