#include "bus/overhearer.hpp"

#include <fmt/format.h>

#include "support/log.hpp"

namespace bms2mqtt {
namespace {

constexpr Duration end_of_any_frame = 1s;
constexpr Duration silence_of_a_stall = 3s;

}  // namespace

void Overhearer::on_open(Instant now) {
  listener_ = Listener(*bus_.layout.protocol, bus_.counters);
  last_byte_ = last_heard_ = now;
}

void Overhearer::on_bytes(ByteView bytes, Instant now) {
  last_byte_ = now;
  listener_.add(bytes, now);
  drain(now);
}

Step Overhearer::step(Instant now) {
  if (listener_.framer().is_mid_frame()) {
    if (now < last_byte_ + end_of_any_frame) {
      return {last_byte_ + end_of_any_frame};
    }
    listener_.flush();
    drain(now);
  }
  const Instant stall = std::max(last_byte_, last_stall_) + silence_of_a_stall;
  if (now < stall) {
    return {stall};
  }
  last_stall_ = now;
  return {.wake_at = now + silence_of_a_stall, .stalled = true};
}

void Overhearer::drain(Instant now) {
  while (const std::optional<Overheard> heard = listener_.next()) {
    last_heard_ = now;
    if (heard->piece.kind == Cut::Kind::request) {
      if (const std::optional<int> address = bus_.layout.protocol->addressee(heard->piece.frame)) {
        bus_.observer.on_asked(*address, now);
      }
    }
    for (const Report& report : heard->decoded.reports) {
      take(report, heard->decoded.variant, now);
    }
  }
}

void Overhearer::take(const Report& report, std::optional<int> variant, Instant now) {
  const Protocol& protocol = *bus_.layout.protocol;
  if (report.whole_bank) {
    if (!bank_) {
      bank_.emplace(protocol, bus_.settings.target(report.address));
    }
    if (bank_->add(report, variant, now).reading_is_complete) {
      bus_.note_reading(now);
      bus_.observer.on_bank_reading(bank_->assembler().reading(), now);
    }
    return;
  }
  const std::size_t known = bus_.layout.addresses.size();
  if (!bus_.admit(report.address, now)) {
    return;
  }
  if (bus_.layout.addresses.size() > known) {
    log::info(bus_.settings.name, fmt::format("heard a pack at address {}", report.address));
  }
  auto place = packs_.find(report.address);
  if (place == packs_.end()) {
    place = packs_.try_emplace(report.address, protocol, bus_.settings.target(report.address)).first;
  }
  OverheardPack& pack = place->second;
  const OverheardPack::News news = pack.add(report, variant, now);
  if (news.info_changed) {
    bus_.observer.on_info(report.address, pack.assembler().info());
  }
  if (news.reading_is_complete) {
    bus_.note_reading(now);
    bus_.observer.on_reading(report.address, pack.assembler().reading(), now);
  }
}

}  // namespace bms2mqtt
