#include "bus/poll/poller.hpp"

#include <fmt/format.h>

#include <utility>

#include "bms2mqtt/abilities.hpp"

namespace bms2mqtt {
namespace {

constexpr Duration pause_between_refreshes = 10s;
constexpr Duration pause_between_start_ups = 10min;
constexpr Duration typical_exchange = 250ms;

}  // namespace

Poller::Poller(BusContext& bus, Options options)
    : bus_(bus),
      options_(options),
      exchanger_(*bus.layout.protocol, bus.layout.baud, bus.counters),
      tuner_(bus.settings.request_gap.value_or(bus.layout.protocol->traits().request_gap),
             bus.settings.request_gap.has_value()),
      turns_(bus.settings.poll_interval),
      search_(bus, [this](int address, Instant now) {
        if (bus_.admit(address, now)) {
          log::info(bus_.settings.name, fmt::format("found a new pack at address {}", address));
          add_pack(address);
        }
      }) {
  for (const int address : bus.layout.addresses) {
    add_pack(address);
  }
}

void Poller::add_pack(int address) {
  packs_.emplace_back(bus_, tuner_, bus_.settings.target(address), static_cast<int>(packs_.size()));
  turns_.add_pack();
}

bool Poller::submit(std::unique_ptr<Conversation> errand) {
  if (errands_.size() >= most_waiting_errands) {
    return false;
  }
  errands_.push_back(std::move(errand));
  return true;
}

void Poller::abandon_errands(std::string_view why) {
  current_ = nullptr;
  turn_of_.reset();
  for (const std::unique_ptr<Conversation>& errand : std::exchange(errands_, {})) {
    errand->abandon(why);
  }
}

std::optional<Target> Poller::target(int address) const {
  const auto found = std::ranges::find(packs_, address, [](const PolledPack& pack) { return pack.target().address; });
  return found == packs_.end() ? std::nullopt : std::optional(found->target());
}

bool Poller::all_have_failed(int turns) const {
  for (std::size_t pack = 0; pack < packs_.size(); ++pack) {
    if (turns_.failures(pack) < turns) {
      return false;
    }
  }
  return true;
}

void Poller::on_open(Instant now) {
  exchanger_.restart(now);
  turns_.restart();
  if (bus_.has_had_reading) {
    std::ranges::for_each(packs_, &PolledPack::on_new_port);
  }
}

void Poller::on_close(std::string_view /*why*/, Instant /*now*/) { abandon_errands("the port was lost"); }

Step Poller::step(Instant now) {
  for (;;) {
    if (exchanger_.is_busy()) {
      Step step = exchanger_.step(now);
      const std::optional<Outcome> outcome = exchanger_.take_outcome();
      if (!outcome) {
        return step;
      }
      search_.note_latency(outcome->latency);
      current_->finish_exchange(*outcome, now);
    }
    if (current_ == nullptr && (current_ = choose_next(now)) == nullptr) {
      return {std::min(turns_.wake_at(), turns_.all_silent() ? never : search_.due())};
    }
    if (!current_->start_next(exchanger_, {tuner_.gap(now), bus_.settings.timeout}, now)) {
      end_current(now);
    }
  }
}

Conversation* Poller::choose_next(Instant now) {
  if (std::exchange(options_.hunt_everywhere, false)) {
    search_.plan(true, now);
    return &search_;
  }
  const bool hunt_is_due = now >= search_.due() && !turns_.all_silent() && bus_.has_had_reading;
  if (std::exchange(turn_is_owed_, false) || (errands_.empty() && !hunt_is_due)) {
    if (const std::optional<std::size_t> pack = turns_.next(now)) {
      return begin_turn(*pack, now);
    }
  }
  turn_is_owed_ = true;
  if (!errands_.empty()) {
    return errands_.front().get();
  }
  if (now >= search_.due() && !turns_.all_silent()) {
    search_.plan(false, now);
    return &search_;
  }
  turn_is_owed_ = false;
  return nullptr;
}

Conversation* Poller::begin_turn(std::size_t pack, Instant now) {
  const Duration round = estimated_round(now);
  if (const Duration pace = std::max(bus_.settings.poll_interval, round); std::exchange(pace_, pace) != pace) {
    bus_.observer.on_pace(pace);
  }
  turn_of_ = pack;
  packs_[pack].begin_turn({turns_.failures(pack), turns_.is_backing_off(pack), options_.thorough, now >= next_refresh_,
                           bus_.settings.poll_interval >= 2 * round});
  return &packs_[pack];
}

void Poller::end_current(Instant now) {
  const Conversation* ended = std::exchange(current_, nullptr);
  const std::optional<std::size_t> pack = std::exchange(turn_of_, std::nullopt);
  if (!pack) {
    std::erase_if(errands_, [&](const std::unique_ptr<Conversation>& errand) { return errand.get() == ended; });
  } else if (packs_[*pack].turn_failed()) {
    turns_.failed(*pack, now);
    offer_start_up(now);
    bus_.observer.on_silent(packs_[*pack].target().address, turns_.failures(*pack), now);
  } else {
    turns_.succeeded(*pack);
    next_refresh_ = packs_[*pack].read_identity_in_turn() ? now + pause_between_refreshes : next_refresh_;
  }
}

/// Only for a bus on which nothing answers, so a stack that works is never written to.
void Poller::offer_start_up(Instant now) {
  if (!turns_.all_silent() || !all_have_failed(2) || now < next_start_up_) {
    return;
  }
  next_start_up_ = now + pause_between_start_ups;
  const auto* stack = bus_.layout.protocol->as<SeriesStack>();
  if (stack == nullptr) {
    return;
  }
  if (const std::optional<WritePermit> permit = WritePermit::if_allowed(bus_.settings.allow_control)) {
    log::info(bus_.settings.name, "no module answers; assigning their addresses");
    submit(std::make_unique<AddressAssignment>(stack->address_assignment(bus_.layout.addresses), *permit));
  } else {
    log::warning(bus_.settings.name,
                 "no module answers; they may need their addresses assigned, which is a write and takes allow_control");
  }
}

Duration Poller::estimated_round(Instant now) {
  const auto reads =
      std::ranges::count(bus_.layout.protocol->traits().commands, Cadence::every_round, &Command::cadence);
  return std::ssize(packs_) * reads * (tuner_.gap(now) + typical_exchange);
}

}  // namespace bms2mqtt
