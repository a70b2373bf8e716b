#include "bus/assembler.hpp"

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

bool Assembler::add(const Report& report) {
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

void Assembler::expire(int command) {
  if (const auto block = std::ranges::find(blocks_, command, &Block::command); block != blocks_.end()) {
    block->expired = true;
  }
}

void Assembler::learn_variant(std::optional<int> variant) {
  if (variant && !variant_is_configured_) {
    target_.variant = variant;
  }
}

Reading Assembler::reading() const {
  Reading merged = partial_reading();
  if (!is_whole(merged.cell_voltages_v)) {
    merged.cell_voltages_v.forget();
  }
  return merged;
}

Reading Assembler::partial_reading() const {
  using enum Quantity;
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
  scale(merged, {current_a, idle_current_a}, target_.current_scale);
  scale(merged, {remaining_ah, full_ah, design_ah}, target_.capacity_scale.value_or(1));
  derive(merged);
  return merged;
}

Info Assembler::info() const {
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
