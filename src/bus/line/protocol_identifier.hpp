#pragma once

#include <list>
#include <map>
#include <vector>

#include "bus/line/reply_pairer.hpp"

namespace bms2mqtt {

/// Offers the same traffic to several protocols, and sees which of them it proves to be.
class ProtocolIdentifier {
 public:
  struct Suspect {
    explicit Suspect(const Protocol& protocol) : pairer(protocol, counters) {}

    BusCounters counters;
    ReplyPairer pairer;
    std::uint64_t proofs = 0;
    std::uint64_t decoded = 0;
  };
  using Handler = std::function<void(const Suspect&, const Overheard&)>;

  /// With only one protocol, any reply that it decodes is proof.
  ProtocolIdentifier(const std::vector<const Protocol*>& protocols, Handler handler);

  void add(ByteView bytes, Instant now);
  void flush();

  /// The one with the most proofs; a protocol that extends another wins over it with a single one.
  [[nodiscard]] const Suspect* proven() const;
  /// For traffic without proof: the one that made the most of it.
  [[nodiscard]] const Suspect& likeliest() const;

 private:
  void drain(Suspect& suspect);

  std::list<Suspect> suspects_;
  Handler handler_;
};

}  // namespace bms2mqtt
