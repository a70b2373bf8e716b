#include "bus/reading/reading_assembler.hpp"

#include <algorithm>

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
      subject_(std::move(subject)),
      memory_(protocol.as<Remembering>() != nullptr ? protocol.as<Remembering>()->new_memory() : nullptr),
      variant_is_configured_(target_.variant.has_value()) {}

bool ReadingAssembler::add(const Report& report, Instant /*now*/) {
  if (report.reading != Reading{}) {
    std::erase_if(blocks_, [&](const Block& block) { return block.command == report.command; });
    blocks_.push_back({report.command, report.reading});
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
  if (const auto block = std::ranges::find(blocks_, command, &Block::command); block != blocks_.end()) {
    block->expired = true;
  }
}

void ReadingAssembler::learn_variant(std::optional<int> variant) {
  if (variant && !variant_is_configured_) {
    target_.variant = variant;
  }
}

std::optional<Reading> ReadingAssembler::complete_reading(Instant /*now*/) {
  Reading merged = merged_replies();
  if (memory_ && !memory_->review(merged)) {
    ++counters_->rejected_readings;
    return std::nullopt;
  }
  merged = finished(std::move(merged));
  if (!is_whole(merged.cell_voltages_v)) {
    merged.cell_voltages_v.forget();
  }
  return merged;
}

Reading ReadingAssembler::partial_reading() const { return finished(merged_replies()); }

Reading ReadingAssembler::merged_replies() const {
  Reading merged;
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

Reading ReadingAssembler::finished(Reading merged) const {
  using enum Quantity;
  scale(merged, {current_a, idle_current_a}, target_.current_scale);
  scale(merged, {remaining_ah, full_ah, design_ah}, target_.capacity_scale.value_or(1));
  derive(merged);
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
  return merged;
}

}  // namespace bms2mqtt
