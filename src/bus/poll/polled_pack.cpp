#include "bus/poll/polled_pack.hpp"

#include <fmt/format.h>

#include <utility>

#include "support/text.hpp"

namespace bms2mqtt {
namespace {

/// After this many failed turns the pack may have been swapped, or may have restarted.
constexpr int failures_of_an_absence = 4;
constexpr int failures_per_variant_trial = 8;
/// The wait for a reply begins this long before its record time, so that a quicker one is noticed.
constexpr Duration head_start = 1500us;

}  // namespace

PolledPack::PolledPack(BusContext& bus, GapTuner& tuner, const Target& target, int stagger)
    : bus_(bus),
      protocol_(*bus.layout.protocol),
      tuner_(tuner),
      assembler_(protocol_, target, bus.counters, fmt::format("{} pack {}", bus.settings.name, target.address)),
      schedule_(protocol_, stagger),
      silence_(fmt::format("{} pack {}", bus.settings.name, assembler_.target().address)) {}

Duration PolledPack::least_gap() const {
  const auto variant = static_cast<std::size_t>(target().variant.value_or(0));
  return bus_.settings.request_gap ? Duration::zero() : protocol_.traits().variants.at(variant).least_gap;
}

void PolledPack::begin_turn(const Turn& turn) {
  turn_ = turn;
  stage_ = Stage::reading;
  command_ = nullptr;
  ask_again_ = false;
  reading_has_hole_ = false;
  read_identity_ = false;
  if (turn.failures >= failures_of_an_absence) {
    schedule_.start_afresh();
  }
  schedule_.begin_turn(turn.thorough, turn.has_time);
}

const Command* PolledPack::next_command(Instant now) {
  if (stage_ == Stage::reading) {
    if (const Command* command = schedule_.next_for_reading(now)) {
      return command;
    }
    stage_ = Stage::identity;
    if (!turn_.thorough) {
      hand_on_reading(now);
    }
  }
  if (stage_ == Stage::identity) {
    if (const Command* command = schedule_.next_identity(now, turn_.may_refresh)) {
      read_identity_ = true;
      return command;
    }
    stage_ = Stage::over;
    if (turn_.thorough) {
      hand_on_reading(now);
    }
  }
  return nullptr;
}

/// One lost reply costs a reading, rather than making its values flicker to unknown and back.
void PolledPack::hand_on_reading(Instant now) {
  bus_.note_reading(now);
  turns_withheld_ = reading_has_hole_ ? turns_withheld_ + 1 : 0;
  if (const std::optional<Reading> reading = turns_withheld_ != 1 ? assembler_.complete_reading(now) : std::nullopt) {
    bus_.observer.on_reading(target().address, *reading, now);
  }
}

bool PolledPack::start_next(Exchanger& exchanger, const Timing& timing, Instant now) {
  const bool is_repeat = std::exchange(ask_again_, false);
  after_long_silence_ = is_repeat && !usual_variant_;
  // A silent pack too gets a long silence now and then, in case that is all that it lacks.
  const bool is_first_of_retry = command_ == nullptr && turn_.is_retry && turn_.failures % 3 == 2 && tuner_.can_grow();
  std::optional<ReadRequest> request = is_repeat ? protocol_.request(*command_, target()) : std::nullopt;
  while (!request && (command_ = next_command(now)) != nullptr) {
    request = protocol_.request(*command_, target());
    if (!request) {
      schedule_.answered(*command_, now);
      assembler_.expire(command_->id);
    }
  }
  if (!request) {
    return false;
  }
  const Duration gap = after_long_silence_ || is_first_of_retry ? GapTuner::long_silence : timing.gap;

  const auto quickest = quickest_.find(command_->id);
  const Duration shortest = quickest == quickest_.end() ? Duration::zero() : quickest->second - head_start;
  exchanger.ask(*request, {std::max(gap, least_gap()), timing.timeout, false, shortest},
                [this](const Decoded& decoded) {
                  // A master that relays for this pack may answer with its own identity, which is an answer all the
                  // same.
                  return command_->is_identity() ||
                         std::ranges::any_of(decoded.reports, [this](const Report& report) { return is_own(report); });
                });
  return true;
}

bool PolledPack::is_own(const Report& report) const {
  const Target& own = target();
  const bool selected = report.info_byte == own.info_byte.value_or(own.address);
  const bool bus_is_relayed =
      std::ranges::any_of(bus_.settings.packs, [](const Target& pack) { return pack.header_address.has_value(); });
  if (bus_is_relayed && report.info_byte) {
    return selected;
  }
  const bool is_lone_at_zero = own.address == 0 && bus_.layout.addresses.size() == 1;
  return report.address == own.address || is_lone_at_zero || (own.info_byte && !own.header_address);
}

void PolledPack::finish_exchange(const Outcome& outcome, Instant now) {
  const GapTuner::Asked asked{target().address, command_->id};
  const bool gap_was_short = outcome.gap < GapTuner::longest_gap;
  if (outcome.decoded && gap_was_short) {
    tuner_.answered_after_short_gap(asked);
  } else if (outcome.decoded && after_long_silence_ && tuner_.answered_only_after_silence(asked, now)) {
    log::info(bus_.settings.name,
              fmt::format("pack {} misses requests that come soon after a reply; the request gap is now {}",
                          asked.first, duration_text(tuner_.gap(now))));
  }
  if (outcome.accepted()) {
    take_reply(outcome, now);
    return;
  }
  const bool was_unexpected =
      turn_.failures == 0 && !after_long_silence_ && !usual_variant_ && schedule_.expects_reply(*command_);
  const bool gap_is_suspect = !outcome.decoded && outcome.trouble.empty() && gap_was_short && tuner_.can_grow();
  ask_again_ = (was_unexpected && gap_is_suspect) || (command_->required && try_other_variant(outcome));
  if (!ask_again_) {
    take_miss(outcome, now);
  }
}

/// At first and then rarely, since it doubles what a dead pack costs; or at once if the reply itself points to one.
bool PolledPack::try_other_variant(const Outcome& outcome) {
  const std::vector<Variant>& variants = protocol_.traits().variants;
  const int present = target().variant.value_or(0);
  const int usual = usual_variant_.value_or(present);
  const bool is_hinted = !usual_variant_ && outcome.variant.value_or(present) != present;
  const int next = is_hinted ? *outcome.variant : (present + 1) % static_cast<int>(variants.size());
  const bool is_due = turn_.failures % failures_per_variant_trial == 0 && (!has_answered_ || turn_.failures > 0);
  const bool goes_on = (is_due || is_hinted) && next != usual && variants.at(static_cast<std::size_t>(next)).tried;
  assembler_.learn_variant(goes_on ? next : usual_variant_);
  usual_variant_ = goes_on && target().variant == next ? std::optional(usual) : std::nullopt;
  return usual_variant_.has_value();
}

void PolledPack::take_reply(const Outcome& outcome, Instant now) {
  schedule_.answered(*command_, now);
  has_answered_ = true;
  Duration& quickest = quickest_.try_emplace(command_->id, outcome.duration).first->second;
  if (outcome.duration < quickest - head_start / 2) {
    quickest_.erase(command_->id);  // It may have been there long before; the next one is timed afresh.
  } else {
    quickest = std::min(quickest, outcome.duration);
  }
  usual_variant_.reset();
  silence_.ended("answers again");
  for (const Report& report : outcome.decoded->reports) {
    if (is_own(report)) {
      assembler_.learn_variant(outcome.variant);
      if (assembler_.add(report, now)) {
        bus_.observer.on_info(target().address, assembler_.info());
      }
    }
  }
}

void PolledPack::take_miss(const Outcome& outcome, Instant now) {
  schedule_.missed(*command_, outcome.decoded && outcome.decoded->verdict == Verdict::refused, now);
  if (!command_->is_identity()) {
    assembler_.expire(command_->id);
    reading_has_hole_ = reading_has_hole_ || schedule_.has_just_lapsed(*command_);
  }
  if (!command_->required) {
    log::debug(bus_.settings.name, fmt::format("pack {}, {}: {}", target().address, command_->name, outcome.failure()));
    return;
  }
  stage_ = Stage::failed;
  if (turn_.failures > 0) {
    const bool is_mute = !outcome.decoded && outcome.trouble.empty();
    silence_.occurred(
        fmt::format("{} (asked for {}); {}", outcome.failure(), command_->name,
                    is_mute ? "check that the pack is on, its address, the baud rate, and that A and B are not swapped"
                            : "check the protocol with `bms2mqtt scan`, and that no two packs share an address"),
        now);
  }
}

}  // namespace bms2mqtt
