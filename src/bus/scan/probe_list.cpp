#include "bus/scan/probe_list.hpp"

#include <algorithm>

#include "bus/poll/gap_tuner.hpp"

namespace bms2mqtt {
namespace {

constexpr std::size_t usual_addresses = 2;
/// The vendors' limit for a reply. The other addresses get less, so that a scan fits in a minute.
constexpr Duration timeout_at_usual_address = 500ms;
constexpr Duration timeout_elsewhere = 240ms;
constexpr Duration look_back_interval = 20s;

}  // namespace

ProbeList::ProbeList(const ScanScope& scope) : scope_(scope) {
  const std::size_t baud_ranks = scope.all_bauds().size();
  for (std::size_t baud_rank = 0; baud_rank < baud_ranks; ++baud_rank) {
    for (std::size_t rank = 0; rank < usual_addresses; ++rank) {
      add_probes(rank, baud_rank);
    }
  }
  for (std::size_t rank = usual_addresses; rank < most_packs_per_bus; ++rank) {
    for (std::size_t baud_rank = 0; baud_rank < baud_ranks; ++baud_rank) {
      add_probes(rank, baud_rank);
    }
  }
}

std::vector<Target> ProbeList::targets_of(const Protocol& protocol) const {
  std::vector<Target> targets = scope_.packs;
  if (targets.empty()) {
    std::ranges::transform(protocol.traits().likely_addresses, std::back_inserter(targets),
                           [](int address) { return Target{address}; });
  }
  std::erase_if(targets, [&](const Target& target) { return !protocol.has_address(target.address); });
  return targets;
}

void ProbeList::add_probes(std::size_t rank, std::size_t baud_rank) {
  for (const Protocol* protocol : scope_.protocols) {
    const Traits& traits = protocol->traits();
    const std::vector<int> bauds = scope_.bauds_of(*protocol);
    const std::vector<Target> targets = targets_of(*protocol);
    if (rank >= targets.size() || baud_rank >= bauds.size() || traits.mode != Mode::poll) {
      continue;
    }
    const Duration timeout = rank < usual_addresses ? timeout_at_usual_address : timeout_elsewhere;
    queue_.push_back({protocol, bauds[baud_rank], targets[rank], timeout});
    // After the usual addresses: the address for a lone pack, and the boards that need another request.
    if (rank + 1 != std::min(usual_addresses, targets.size())) {
      continue;
    }
    Target lone = scope_.packs.empty() && traits.any_pack_address ? Target{*traits.any_pack_address} : targets.front();
    for (int variant = lone.address == targets.front().address ? 1 : 0; variant < std::ssize(traits.variants);
         ++variant) {
      if (traits.variants[static_cast<std::size_t>(variant)].tried) {
        lone.variant = variant;
        queue_.push_back({protocol, bauds[baud_rank], lone, timeout});
      }
    }
  }
}

std::optional<Probe> ProbeList::next(Instant now) {
  const std::optional<Layout>& earlier = scope_.earlier;
  if (earlier && finds_.empty() && now >= next_look_back_ && earlier->protocol->traits().mode == Mode::poll &&
      !earlier->addresses.empty() && !queue_.empty()) {
    next_look_back_ = now + look_back_interval;
    queue_.push_front({earlier->protocol, earlier->baud, {earlier->addresses.front()}, timeout_at_usual_address});
  }
  if (queue_.empty()) {
    return std::nullopt;
  }
  Probe probe = std::move(queue_.front());
  queue_.pop_front();
  return probe;
}

void ProbeList::record(const Probe& probe, const Outcome& outcome) {
  if (outcome.accepted()) {
    record_reply(probe, outcome);
    return;
  }
  Probe again = probe;
  again.is_second_try = true;
  const bool wants_other_variant = outcome.variant && outcome.variant != probe.target.variant.value_or(0);
  const bool is_found = std::ranges::count(finds_, probe.protocol, &Find::protocol) > 0;
  // The pack may need a longer gap after its neighbour's reply, or the reply may have been damaged.
  const bool may_be_unlucky = !outcome.trouble.empty() || (is_found && outcome.gap < GapTuner::longest_gap / 2);
  again.target.variant = wants_other_variant ? outcome.variant : probe.target.variant;
  if (!probe.is_second_try && (wants_other_variant || may_be_unlucky)) {
    queue_.push_front(again);
  }
}

void ProbeList::record_reply(const Probe& probe, const Outcome& outcome) {
  auto find = std::ranges::find(finds_, probe.protocol, &Find::protocol);
  if (find == finds_.end()) {
    find = finds_.insert(finds_.end(), {probe.protocol, probe.baud});
    concentrate_on(probe, outcome.variant);
  }
  const int answered = outcome.decoded->reports.front().address;
  if (answered == probe.target.address || !scope_.packs.empty()) {
    find->addresses.insert(probe.target.address);
    return;
  }
  find->aliases.insert(probe.target.address);
  if (!probe.is_second_try && probe.protocol->has_address(answered)) {
    queue_.push_front({probe.protocol, probe.baud, {answered, outcome.variant}, probe.timeout, true});
  }
}

/// The rest of this protocol's addresses come first. A second protocol on the line would have the same baud rate,
/// and is only looked for at its usual addresses.
void ProbeList::concentrate_on(const Probe& probe, std::optional<int> variant) {
  const auto is_own = [&](const Probe& other) { return other.protocol == probe.protocol; };
  std::erase_if(queue_, [&](const Probe& other) {
    if (is_own(other)) {
      return other.baud != probe.baud || (other.target.variant && scope_.packs.empty());
    }
    return (other.baud != probe.baud && !scope_.is_gateway) || other.timeout != timeout_at_usual_address;
  });
  std::for_each(queue_.begin(), std::stable_partition(queue_.begin(), queue_.end(), is_own), [&](Probe& other) {
    other.target.variant = other.target.variant ? other.target.variant : variant;
    other.timeout = std::max<Duration>(other.timeout, 350ms);
  });
}

std::vector<Layout> ProbeList::layouts() const {
  std::vector<Layout> found;
  for (const Find& find : finds_) {
    const std::set<int>& addresses = find.addresses.empty() ? find.aliases : find.addresses;
    found.push_back({find.protocol, find.baud, Mode::poll, {addresses.begin(), addresses.end()}});
  }
  return found;
}

}  // namespace bms2mqtt
