#include "health/cycle_watch.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "health/balance.hpp"

namespace bms2mqtt {
namespace {

/// As a part of the capacity.
constexpr double tail_current = 0.05;
/// A cell of 100 Ah has about 0.7 mΩ, and a larger one less.
constexpr double usual_mohm_ah = 70;
/// A cold cell sags long before it is empty.
constexpr double coldest_empty_c = 10;
/// What two BMSs that carried one current differed by.
constexpr double current_gain_error = 0.04;
constexpr double offset_of_a_sensor_a = 0.2;
constexpr double largest_capacity_error = 0.10;
/// After this long, cells that were not believed are taken as they are, in a new count.
constexpr Duration longest_disbelief = 10min;

std::optional<CountedCapacity> capacity_between(const ChargeMark& full, const ChargeMark& empty) {
  const double ah = full.ah - empty.ah;
  const double error = current_gain_error * ah + offset_of_a_sensor_a * std::abs(in_seconds(full.at - empty.at)) / 3600;
  if (ah <= 0 || error > largest_capacity_error * ah) {
    return std::nullopt;
  }
  return CountedCapacity{{ah, error}, full.at > empty.at ? full.time : empty.time};
}

}  // namespace

bool CycleWatch::Spell::has_lasted(bool holds, Instant now, Duration needed) {
  since_ = holds ? std::optional(since_.value_or(now)) : std::nullopt;
  return since_ && now - *since_ >= needed;
}

bool CycleWatch::add(HealthRecord& record, const HealthSample& sample, double median_v,
                     const std::optional<Resistances>& resistances) {
  bool changed = false;
  if (counted_to_ && (sample.at - *counted_to_ > longest_counted_gap || sample.at - believed_at_ > longest_disbelief)) {
    changed = interrupt(record);
  }
  nominal_ah_ = sample.capacity_ah ? sample.capacity_ah : nominal_ah_;
  const double current_a = *sample.current_a;
  const double earlier_a = std::exchange(current_a_, current_a);
  const double moved_ah = current_a * in_seconds(sample.at - counted_to_.value_or(sample.at)) / 3600;
  counted_to_ = sample.at;
  count_ah_ += moved_ah;
  if (!filter_.believes(sample, median_v, moved_ah / scale_ah())) {
    return changed;
  }
  believed_at_ = sample.at;

  // Without any resistance, a current that tails off at full would make the other cells seem far behind.
  const double typical_mohm = resistances ? resistances->typical_mohm : usual_mohm_ah / scale_ah();
  // Where the current has just fallen, the cells may still be those of the reading before.
  const double load_a = earlier_a * current_a > 0 && std::abs(earlier_a) > std::abs(current_a) ? earlier_a : current_a;
  resting_v_ = sample.cells_v;
  for (std::size_t cell = 0; cell < resting_v_.size(); ++cell) {
    resting_v_[cell] -= load_a * (typical_mohm + (resistances ? resistances->excess_mohm[cell].value : 0)) / 1000;
  }
  const ChargeMark mark{count_ah_, sample.at, sample.time};
  for (Side* side : {&top_, &bottom_}) {
    changed = take(record, *side, side->watch.add(mark, current_a, resting_v_, scale_ah())) || changed;
  }
  const double drop_v = load_a * typical_mohm / 1000;
  return note_arrivals(record, sample, median_v - std::min(drop_v, 0.0), resistances.has_value()) || changed;
}

bool CycleWatch::note_arrivals(HealthRecord& record, const HealthSample& sample, double median_v,
                               bool knows_resistance) {
  const CellVoltages& voltages = voltages_of(record.chemistry);
  const double highest_v = median_v >= voltages.median_near_full_v ? std::ranges::max(sample.cells_v) : 0;
  const bool is_tail = *sample.current_a >= 0 && *sample.current_a <= tail_current * scale_ah();
  const bool is_high = high_.has_lasted(highest_v >= voltages.full_v, sample.at, 5s);
  const bool has_tailed_off = tailing_.has_lasted(is_tail && highest_v >= voltages.full_at_tail_v, sample.at, 60s);
  const double lowest_v = std::ranges::min(knows_resistance ? resting_v_ : sample.cells_v);
  const bool is_low = median_v <= voltages.median_near_empty_v && lowest_v <= voltages.empty_v &&
                      sample.temperature_c.value_or(coldest_empty_c) >= coldest_empty_c;
  const bool is_empty = low_.has_lasted(is_low, sample.at, 20s);

  const auto number_of = [&](auto cell) { return static_cast<int>(cell - resting_v_.begin()) + 1; };
  if (is_high || has_tailed_off) {
    record.last_full_at = sample.time;
    if (top_.watch.arrive()) {
      record.full.limiting_cell = number_of(std::ranges::max_element(resting_v_));
    }
    return true;
  }
  if (is_empty && bottom_.watch.arrive()) {
    record.empty.limiting_cell = number_of(std::ranges::min_element(resting_v_));
    return true;
  }
  return false;
}

bool CycleWatch::take(HealthRecord& record, Side& side, std::optional<EndVisit> visit) {
  if (!visit) {
    return false;
  }
  const bool is_top = &side == &top_;
  const bool was_seen_coming = !visit->margins.empty();
  // A pack that is found full is full. One that is found low may be on its way up from lower.
  if (!was_seen_coming && (!is_top || side.anchor)) {
    return false;
  }
  side.anchor = visit->anchor;
  if (top_.anchor && bottom_.anchor) {
    if (const std::optional<CountedCapacity> capacity = capacity_between(*top_.anchor, *bottom_.anchor)) {
      record.capacity = capacity;
    }
    (is_top ? bottom_ : top_).anchor.reset();
  }
  if (was_seen_coming) {
    EndRecord& end = is_top ? record.full : record.empty;
    end = EndRecord{visit->limiting_cell, std::move(visit->margins), visit->anchor.time};
    if (nominal_ah_ || record.capacity) {
      judge_balance(record, nominal_ah_ ? *nominal_ah_ : record.capacity->ah.value);
    }
  }
  return true;
}

bool CycleWatch::interrupt(HealthRecord& record) {
  bool changed = false;
  for (Side* side : {&top_, &bottom_}) {
    changed = take(record, *side, side->watch.leave(scale_ah())) || changed;
  }
  top_.anchor = bottom_.anchor = std::nullopt;
  high_ = tailing_ = low_ = {};
  counted_to_.reset();
  filter_.reset();
  return changed;
}

}  // namespace bms2mqtt
