#include "bus/reading/reading_assembler.hpp"

#include <algorithm>

#include "bus/reading/serial_number.hpp"

namespace bms2mqtt {
namespace {

void scale(Reading& reading, std::initializer_list<Quantity> quantities, double factor) {
  for (const Quantity which : quantities) {
    if (reading[which].known()) {
      reading[which].fill() *= factor;
    }
  }
}

}  // namespace

ReadingAssembler::ReadingAssembler(const Protocol& protocol, Target target, BusCounters& counters, std::string subject)
    : protocol_(&protocol),
      target_(std::move(target)),
      counters_(&counters),
      gate_(counters, std::move(subject)),
      memory_(protocol.as<Remembering>() != nullptr ? protocol.as<Remembering>()->new_memory() : nullptr),
      variant_is_configured_(target_.variant.has_value()) {}

bool ReadingAssembler::add(const Report& report, Instant now) {
  if (!report.registers.empty()) {
    registers_.add(report.registers, report.command, now);
  } else if (report.reading != Reading{}) {
    repetitions_ = report.needs_repeating ? std::min(repetitions_ + 1, 2) : 0;
    std::erase_if(blocks_, [&](const Block& block) { return block.command == report.command; });
    blocks_.push_back({report.command, report.reading, report.needs_repeating});
  }
  if (report.info == Info{} && !infos_.contains(report.command)) {
    return false;
  }
  Info& info = infos_[report.command];
  if (info == report.info) {
    return false;
  }
  info = report.info;
  return true;
}

void ReadingAssembler::expire(int command) {
  registers_.expire(command);
  if (const auto block = std::ranges::find(blocks_, command, &Block::command); block != blocks_.end()) {
    block->expired = true;
  }
}

void ReadingAssembler::learn_variant(std::optional<int> variant) {
  if (variant && !variant_is_configured_) {
    target_.variant = variant;
  }
}

bool ReadingAssembler::awaits_repetition() const {
  return repetitions_ < 2 &&
         std::ranges::any_of(blocks_, [](const Block& block) { return block.needs_repeating && !block.expired; });
}

std::optional<Reading> ReadingAssembler::complete_reading() {
  Reading merged = merged_replies();
  if (awaits_repetition() || (memory_ && !memory_->review(merged))) {
    ++counters_->rejected_readings;
    return std::nullopt;
  }
  merged = scaled(std::move(merged));
  if (!gate_.admit_live(merged)) {
    return std::nullopt;
  }
  if (!is_whole(merged.cell_voltages_v)) {
    merged.cell_voltages_v.forget();
  }
  return merged;
}

Reading ReadingAssembler::partial_reading() const {
  Reading merged = scaled(merged_replies());
  if (!gate_.admit(merged)) {
    merged.forget();
  }
  return merged;
}

bool ReadingAssembler::says_anything() const { return info() != Info{} || !gate_.rejects(scaled(merged_replies())); }

Reading ReadingAssembler::merged_replies() const {
  const auto* reader = protocol_->as<TableReader>();
  Reading merged = reader != nullptr ? registers_.reading(*reader, target_.address) : Reading{};
  bool alarms_are_partial = false;
  for (const Block& block : blocks_) {
    if (block.expired) {
      Reading unknown = block.reading;
      unknown.forget();
      merged.merge(unknown);
      alarms_are_partial = alarms_are_partial || unknown.alarms.carried();
    } else {
      merged.merge(block.reading);
    }
  }
  // "No alarms" takes every reply that has some to tell.
  if (alarms_are_partial && merged.alarms.known() && merged.alarms->empty()) {
    merged.alarms.forget();
  }
  protocol_->reconcile(merged, target_);
  return merged;
}

Reading ReadingAssembler::scaled(Reading merged) const {
  using enum Quantity;
  scale(merged, {current_a, idle_current_a}, target_.current_scale);
  scale(merged, {remaining_ah, full_ah, design_ah}, target_.capacity_scale.value_or(1));
  return merged;
}

Info ReadingAssembler::info() const {
  Info merged;
  // In the protocol's order, so that two commands that give the same key do not take turns.
  for (const Command& command : protocol_->traits().commands) {
    if (const auto found = infos_.find(command.id); found != infos_.end()) {
      merged.merge(found->second);
    }
  }
  merged.serial = sound_serial(merged.serial);
  merged.board_serial = sound_serial(merged.board_serial);
  return merged;
}

}  // namespace bms2mqtt
