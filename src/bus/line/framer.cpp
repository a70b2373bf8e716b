#include "bus/line/framer.hpp"

#include <algorithm>
#include <utility>

namespace bms2mqtt {
namespace {

/// Fewer bytes than this are a glitch; a damaged request leaves at least as many.
constexpr std::uint64_t least_loss = 3;
constexpr std::uint64_t least_damaged_frame = 8;

}  // namespace

void Framer::add(ByteView bytes) {
  buffer_.erase(buffer_.begin(), buffer_.begin() + static_cast<std::ptrdiff_t>(start_));
  start_ = 0;
  flushing_ = false;
  append(buffer_, bytes);
}

void Framer::drop(std::size_t size) {
  const auto meaningful = static_cast<std::uint64_t>(std::ranges::count_if(
      ByteView(buffer_).subspan(start_, size), [](std::uint8_t byte) { return byte != 0x00 && byte != 0xFF; }));
  noise_ += meaningful;
  lost_ += meaningful;
  append(dropped_, held().first(std::min(size, most_dropped_bytes_kept - dropped_.size())));
  start_ += size;
}

std::optional<Piece> Framer::next() {
  using enum Cut::Kind;
  while (is_mid_frame()) {
    const ByteView rest = held();
    const Cut cut = protocol_->cut(rest);
    if (cut.kind == incomplete && !flushing_) {
      return std::nullopt;
    }
    if (cut.kind == request || cut.kind == reply || cut.kind == broadcast) {
      if (lost_ >= least_damaged_frame && !std::exchange(loss_reported_, true)) {
        return Piece{bad_length};
      }
      start_ += cut.size;
      loss_reported_ = false;
      return Piece{cut.kind, to_bytes(rest.first(cut.size)), std::exchange(lost_, 0) >= least_loss};
    }
    drop(std::max<std::size_t>(cut.size, 1));
    // A binary frame is left a byte at a time, and its remains can look damaged many times over.
    const bool is_whole_frame = cut.size > 1;
    if (cut.kind != junk && cut.kind != incomplete &&
        (is_whole_frame || (!loss_reported_ && rest.front() != 0x00 && rest.front() != 0xFF))) {
      loss_reported_ = true;
      return Piece{cut.kind};
    }
  }
  if (std::exchange(flushing_, false)) {
    const bool unreported = lost_ >= least_damaged_frame && !loss_reported_;
    loss_reported_ = false;
    lost_ = std::min(lost_, least_loss);
    if (unreported) {
      return Piece{bad_length};
    }
  }
  return std::nullopt;
}

void count_damage(BusCounters& counters, const Piece& damage) {
  ++(damage.kind == Cut::Kind::bad_checksum ? counters.bad_checksums : counters.bad_lengths);
}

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
