#include "bus/line/reply_matching.hpp"

#include <utility>
#include <vector>

namespace bms2mqtt {

std::optional<Decoded> extend_reply(const Protocol& protocol, ByteView request, Bytes& reply, ByteView frame) {
  Bytes longer = reply;
  append(longer, frame);
  Decoded decoded = longer.size() <= longest_frame ? protocol.decode(request, longer) : Decoded::foreign();
  if (!decoded.accepted()) {
    return std::nullopt;
  }
  reply = std::move(longer);
  return decoded;
}

bool is_ambiguous(const Protocol& protocol, ByteView unanswered, ByteView reply, const Decoded& decoded) {
  if (unanswered.empty() || decoded.reports.empty()) {
    return false;
  }
  const std::vector<Report> otherwise = protocol.decode(unanswered, reply).reports;
  const auto subject = [](const Report& report) { return std::pair(report.address, report.command); };
  return !otherwise.empty() && subject(otherwise.front()) != subject(decoded.reports.front());
}

}  // namespace bms2mqtt
