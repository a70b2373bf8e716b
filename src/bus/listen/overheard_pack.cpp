#include "bus/listen/overheard_pack.hpp"

#include <algorithm>

namespace bms2mqtt {
namespace {

constexpr Duration live_reply_lasts = 10s;
constexpr Duration slow_reply_lasts = 2min;

}  // namespace

OverheardPack::OverheardPack(const Protocol& protocol, Target target, BusCounters& counters, std::string subject)
    : commands_(&protocol.traits().commands), assembler_(protocol, std::move(target), counters, std::move(subject)) {
  for (std::size_t index = 0; index < commands_->size(); ++index) {
    closing_ = (*commands_)[index].cadence == Cadence::every_round ? index : closing_;
  }
}

OverheardPack::News OverheardPack::add(const Report& report, std::optional<int> variant, Instant now) {
  assembler_.learn_variant(variant);
  News news{.info_changed = assembler_.add(report, now)};
  const auto command = std::ranges::find(*commands_, report.command, &Command::id);
  if (command == commands_->end() || command->is_identity()) {
    return news;
  }
  const auto index = static_cast<std::size_t>(command - commands_->begin());
  if (completes_reading(index, report.reading[Quantity::voltage_v].carried(), now)) {
    expire_old_replies(now);
    news.reading = assembler_.complete_reading(now);
    for (auto& [place, heard] : heard_) {
      heard.is_unpublished = false;
    }
  }
  return news;
}

bool OverheardPack::completes_reading(std::size_t index, bool has_voltage, Instant now) {
  const auto earlier = heard_.find(index);
  const bool repeats = earlier != heard_.end() && earlier->second.is_unpublished;
  // If the master asks for no voltage, or no longer does, whatever it repeats marks the cycle.
  const bool opening_has_lapsed = !opening_ || now - heard_[*opening_].at > std::max(live_reply_lasts, 2 * cycle_time_);
  if ((has_voltage && (opening_has_lapsed || index < *opening_)) || (repeats && opening_has_lapsed)) {
    opening_ = index;
    cycles_ = repeats ? 1 : 0;
  }
  if (opening_ == index) {
    // Growing slowly, so that one outage does not pass for the master's pace.
    const Duration since = earlier == heard_.end() ? Duration::zero() : now - earlier->second.at;
    cycle_time_ = std::min<Duration>(since, std::max(live_reply_lasts, 2 * cycle_time_));
    begin_cycle(index);
  }
  heard_[index] = {now, 0, true};
  return opening_ && index == closing_ && heard_[*opening_].is_unpublished &&
         (cycles_ > 1 || has_every_regular_reply());
}

/// The reading is complete with the last-listed reply that the cycle before this one had.
void OverheardPack::begin_cycle(std::size_t index) {
  cycles_ = std::min(cycles_ + 1, 2);
  if (cycles_ > 1) {
    closing_ = index;
  }
  for (auto& [place, heard] : heard_) {
    if (cycles_ > 1 && heard.cycles_ago == 0 && (*commands_)[place].cadence != Cadence::now_and_then) {
      closing_ = std::max(closing_, place);
    }
    heard.cycles_ago = std::min(heard.cycles_ago + 1, 100);
  }
}

bool OverheardPack::has_every_regular_reply() const {
  for (std::size_t index = 0; index < commands_->size(); ++index) {
    if ((*commands_)[index].cadence == Cadence::every_round && !heard_.contains(index)) {
      return false;
    }
  }
  return true;
}

void OverheardPack::expire_old_replies(Instant now) {
  for (const auto& [place, heard] : heard_) {
    const Command& command = (*commands_)[place];
    const Duration lasts = command.cadence == Cadence::now_and_then ? slow_reply_lasts : live_reply_lasts;
    if (now - heard.at > std::max(lasts, cycle_time_ * 3 / 2)) {
      assembler_.expire(command.id);
    }
  }
}

}  // namespace bms2mqtt
