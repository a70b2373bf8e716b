#include "bus/line/protocol_identifier.hpp"

#include <algorithm>
#include <tuple>

namespace bms2mqtt {

ProtocolIdentifier::ProtocolIdentifier(const std::vector<const Protocol*>& protocols, Handler handler)
    : handler_(std::move(handler)) {
  for (const Protocol* protocol : protocols) {
    suspects_.emplace_back(*protocol);
  }
}

void ProtocolIdentifier::add(ByteView bytes, Instant now) {
  for (Suspect& suspect : suspects_) {
    suspect.pairer.add(bytes, now);
    drain(suspect);
  }
}

void ProtocolIdentifier::flush() {
  for (Suspect& suspect : suspects_) {
    suspect.pairer.flush();
    drain(suspect);
  }
}

void ProtocolIdentifier::drain(Suspect& suspect) {
  while (const std::optional<Overheard> heard = suspect.pairer.next()) {
    const bool has_data = !heard->decoded.reports.empty();
    suspect.decoded += has_data ? 1 : 0;
    suspect.proofs += heard->decoded.fit == Fit::conclusive || (has_data && suspects_.size() == 1) ? 1 : 0;
    handler_(suspect, *heard);
  }
}

const ProtocolIdentifier::Suspect* ProtocolIdentifier::proven() const {
  const Suspect& best = *std::ranges::max_element(suspects_, {}, &Suspect::proofs);
  for (const Suspect& suspect : suspects_) {
    if (suspect.proofs > 0 && suspect.pairer.protocol().traits().extends == best.pairer.protocol().name()) {
      return &suspect;
    }
  }
  return best.proofs > 0 ? &best : nullptr;
}

const ProtocolIdentifier::Suspect& ProtocolIdentifier::likeliest() const {
  const Suspect* certain = proven();
  return certain != nullptr ? *certain : *std::ranges::max_element(suspects_, {}, [](const Suspect& suspect) {
    const BusCounters& counters = suspect.counters;
    return std::tuple(suspect.decoded, counters.requests + counters.replies + counters.unpaired_replies,
                      counters.bad_checksums);
  });
}

}  // namespace bms2mqtt
