#include "support/message.hpp"

namespace bms2mqtt {

bool BrokerTerms::takes(const Message& message) const {
  constexpr std::size_t longest_header = 16;
  return packet_bytes == 0 || message.topic.size() + message.payload.size() + longest_header <= packet_bytes;
}

}  // namespace bms2mqtt
