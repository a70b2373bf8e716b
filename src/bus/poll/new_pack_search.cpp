#include "bus/poll/new_pack_search.hpp"

namespace bms2mqtt {

std::vector<int> NewPackSearch::vacant_addresses() const {
  const Traits& traits = bus_.layout.protocol->traits();
  const std::vector<int>& known = bus_.layout.addresses;
  const auto is_known = [&](int address) { return std::ranges::count(known, address) > 0; };
  // A pack that is read through the address for any pack would be found a second time.
  if (traits.any_pack_address && is_known(*traits.any_pack_address)) {
    return {};
  }
  std::vector<int> vacant = traits.likely_addresses;
  std::erase_if(vacant, is_known);
  return vacant;
}

Instant NewPackSearch::due() const {
  return bus_.settings.packs.empty() ? last_ + std::max<Duration>(5s, bus_.settings.poll_interval) : never;
}

void NewPackSearch::learn_from(const Outcome& outcome) {
  // A gateway may hold a reply back until it is whole.
  slowest_ = std::max(slowest_, bus_.settings.port.is_gateway() ? outcome.duration : outcome.latency);
  const std::vector<Variant>& variants = bus_.layout.protocol->traits().variants;
  if (outcome.accepted() && outcome.variant && variants.at(static_cast<std::size_t>(*outcome.variant)).tried) {
    variant_ = outcome.variant;
  }
}

void NewPackSearch::plan(bool everywhere, Instant now) {
  last_ = now;
  planned_ = vacant_addresses();
  if (everywhere || planned_.empty()) {
    return;
  }
  // A new pack usually gets the next address, so every other probe goes there.
  const int next_up = bus_.layout.addresses.back() + 1;
  const bool try_next_up = probes_ % 2 == 0 && std::ranges::count(planned_, next_up) > 0;
  planned_.front() = try_next_up ? next_up : planned_[probes_ / 2 % planned_.size()];
  planned_.resize(1);
  ++probes_;
}

bool NewPackSearch::start_next(Exchanger& exchanger, const Timing& timing, Instant now) {
  if (planned_.empty()) {
    exchanger.excuse_silence();
    return false;
  }
  asked_ = planned_.back();
  planned_.pop_back();
  const Protocol& protocol = *bus_.layout.protocol;
  const std::optional<ReadRequest> request = protocol.request(protocol.probe(), {asked_, variant_});
  if (!request) {
    return start_next(exchanger, timing, now);
  }
  // Before any pack has answered, nothing is known of the line's delay.
  const Duration enough = slowest_ == Duration::zero() && timing.timeout != default_timeout
                              ? timing.timeout
                              : std::max(100ms + 2 * slowest_, protocol.traits().slowest_reply);
  exchanger.ask(*request, timing.as_probe(std::min(timing.timeout, enough)), [this](const Decoded& decoded) {
    return std::ranges::count(decoded.reports, asked_, &Report::address) > 0;
  });
  return true;
}

void NewPackSearch::finish_exchange(const Outcome& outcome, Instant now) {
  if (outcome.accepted()) {
    on_found_(asked_, now);
  }
}

}  // namespace bms2mqtt
