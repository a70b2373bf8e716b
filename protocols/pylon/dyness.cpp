#include "pylon/dyness.hpp"

#include <cmath>
#include <optional>
#include <utility>

#include "framing/byte_sum.hpp"
#include "framing/cursor.hpp"
#include "framing/hex.hpp"
#include "framing/values.hpp"
#include "framing/ydt1363.hpp"
#include "pylon/pylon.hpp"

namespace bms2mqtt::pylon::dyness {
namespace {

/// The checksum and the CR.
constexpr std::size_t trailer_size = 5;
constexpr std::size_t unsummed_digits = 12;
/// A reply with 15 cells and one probe.
constexpr std::size_t shortest_reply = 124;

class CapacityCheck : public PackMemory {
 public:
  bool review(Reading& reading) override {
    Field<double>& remaining = reading[Quantity::remaining_ah];
    Field<double>& full = reading[Quantity::full_ah];
    // Only `amended` sets this.
    if (!reading[Quantity::unlisted_cells].known() || !remaining.known() || !full.known()) {
      return true;
    }
    const auto before = std::exchange(last_, Capacities{*remaining, *full});
    if (before && (before->full != *full || std::abs(before->remaining - *remaining) > *full / 100)) {
      remaining.forget();
      full.forget();
      reading.doubt = "a capacity jumped, and this pack's checksum does not cover it; if that recurs, check the cable";
    }
    return true;
  }

 private:
  struct Capacities {
    double remaining;
    double full;
  };
  std::optional<Capacities> last_;
};

}  // namespace

bool has_short_checksum(ByteView frame) {
  if (frame.size() < shortest_reply || !as_text(frame).starts_with("~20") || as_text(frame).substr(5, 4) != "4600") {
    return false;
  }
  const ByteView body = frame.first(frame.size() - trailer_size);
  const unsigned sum = framing::byte_sum(body.subspan(1, body.size() - 1 - unsummed_digits));
  const Bytes checksum = framing::from_hex(frame.subspan(body.size(), 4));
  if ((sum + framing::Cursor(checksum).bits(2)) % 0x10000 != 0) {
    return false;
  }
  // LENGTH must hold too.
  return as_text(ydt1363::with_good_checksums(to_bytes(frame))).substr(9, 4) == as_text(frame).substr(9, 4);
}

Decoded amended(Decoded decoded) {
  if (!decoded.accepted()) {
    return decoded;
  }
  if (decoded.reports.size() != 1 || decoded.reports.front().command != command::values) {
    return Decoded::malformed("its checksum leaves out its end");
  }
  Reading& reading = decoded.reports.front().reading;
  reading[Quantity::unlisted_cells] = framing::cells_add_up(reading) ? 0 : 1;
  decoded.fit = Fit::conclusive;
  return decoded;
}

std::unique_ptr<PackMemory> new_memory() { return std::make_unique<CapacityCheck>(); }

}  // namespace bms2mqtt::pylon::dyness
