#include "monitor/bus_monitor.hpp"

#include <algorithm>
#include <utility>

#include "bms2mqtt/abilities.hpp"
#include "monitor/bank.hpp"

namespace bms2mqtt {
namespace {

constexpr Duration least_patience = 30s;
/// A longer wait than this, and than three usual intervals, is a gap in the data.
constexpr Duration shortest_gap = 5s;

}  // namespace

BusMonitor::BusMonitor(Options options, StoredBus& stored, MonitorObserver& observer, Instant now)
    : options_(std::move(options)), stored_(stored), observer_(observer) {
  devices_[bank_address] = {.address = bank_address, .read_at = now};
  set_packs(options_.configured, now);
}

void BusMonitor::set_packs(const std::vector<int>& addresses, Instant now) {
  std::erase_if(devices_, [&](const auto& entry) {
    return entry.first != bank_address && std::ranges::count(addresses, entry.first) == 0;
  });
  for (const int address : addresses) {
    devices_.try_emplace(address, Device{.address = address, .read_at = now});
  }
}

void BusMonitor::on_layout(const Layout& layout, Instant now) {
  layout_ = layout;
  set_packs(layout.addresses, now);
  observer_.on_devices_changed();
}

void BusMonitor::on_saved(const StoredBus& saved) {
  saved_.emplace();
  for (const auto& [address, device] : saved) {
    saved_->emplace(address, device.energy);
  }
}

Duration BusMonitor::usual_interval(const Device& device) const { return std::max(pace_, device.rhythm.usual()); }

Duration BusMonitor::patience(const Device& device) const {
  return options_.offline_after.value_or(std::max(least_patience, 3 * usual_interval(device)));
}

void BusMonitor::take(Device& device, Reading reading, Instant now) {
  device.meter.add(stored_[device.address].energy, reading[Quantity::metered_power_w].get(), now,
                   std::max(shortest_gap, 3 * usual_interval(device)));
  device.rhythm.beat(now);
  device.reading = std::move(reading);
  device.read_at = now;
  device.timestamp = options_.wall_clock();
  const std::optional<Energy> energy = saved_ ? std::optional((*saved_)[device.address]) : std::nullopt;
  device.reading[Quantity::charged_kwh] = energy ? std::optional(energy->charged_kwh) : std::nullopt;
  device.reading[Quantity::discharged_kwh] = energy ? std::optional(energy->discharged_kwh) : std::nullopt;
  // The state first, so that the old one is never shown as available.
  observer_.on_state(device, now);
}

void BusMonitor::on_reading(int address, const Reading& reading, Instant now) {
  Device& pack = devices_.at(address);
  if (pack.cycle == cycle_) {
    end_cycle(now);
  }
  const bool was_online = pack.is_online();
  const bool alarms_changed = was_online && reading.alarms != pack.reading.alarms;
  pack.cycle = cycle_;
  take(pack, reading, now);
  round_ = was_online ? pack.rhythm.latest() : round_;
  set_online(pack, true);
  tell_presence(address, true);
  tell_alarms(address, reading);

  // Packs that are only heard of as they speak are not all known until one speaks again.
  const bool all_are_known = cycle_ > 1 || layout_.mode == Mode::poll || !options_.configured.empty();
  const bool all_have_spoken = std::ranges::all_of(devices_, [&](const auto& entry) {
    return entry.first == bank_address || entry.second.cycle == cycle_ || entry.second.presence == Presence::offline;
  });
  if (all_are_known && all_have_spoken) {
    end_cycle(now);
  } else if (alarms_changed && cycle_ > 1) {
    update_bank(now);
  }
}

void BusMonitor::on_bank_reading(const Reading& reading, Instant now) {
  Device& reported = reported_bank_ ? *reported_bank_ : reported_bank_.emplace();
  reported.reading = reading;
  reported.read_at = now;
  reported.rhythm.beat(now);
  update_bank(now);
  tell_alarms(bank_address, reading);
}

void BusMonitor::end_cycle(Instant now) {
  update_bank(now);
  ++cycle_;
}

/// Modules are numbered from 1 without gaps, and their BMS keeps asking for one that has fallen silent.
int BusMonitor::modules_in_stack(Instant now) const {
  int modules = std::max(devices_.rbegin()->first, 0);
  for (const auto& [address, asked_at] : asked_at_) {
    modules = now - asked_at < least_patience ? std::max(modules, address) : modules;
  }
  return modules;
}

/// The others have come round twice without it, or the whole bus has stopped.
bool BusMonitor::is_overdue(const Device& pack, Instant now) const {
  const Duration age = now - pack.read_at;
  return (pack.cycle + 1 < cycle_ && age > pack.rhythm.usual() * 3 / 2) ||
         age > std::min(std::max(shortest_gap, 2 * usual_interval(pack)), patience(pack) * 2 / 3);
}

void BusMonitor::update_bank(Instant now) {
  std::vector<BankMember> online;
  for (const auto& [address, pack] : devices_) {
    if (address != bank_address && pack.is_online()) {
      // A sum with an old part would be wrong; the bank waits until that pack answers or is given up.
      if (is_overdue(pack, now) && !reported_bank_) {
        return;
      }
      online.push_back({address, &pack.reading});
    }
  }
  Device& bank = devices_.at(bank_address);
  const bool is_alive = !online.empty() || reported_bank_;
  if (is_alive || bank.is_online()) {
    const bool in_series = layout_.protocol->as<SeriesStack>() != nullptr;
    const int total = in_series ? modules_in_stack(now) : static_cast<int>(devices_.size()) - 1;
    // The packs that are heard may be only some of those that a master's account covers.
    Reading reading = reported_bank_ ? reported_bank_->reading : combine_packs(online, total, in_series);
    if (total > 0) {
      reading[Quantity::packs_online] = online.size();
      reading[Quantity::packs_total] = total;
    }
    derive_for_bank(reading);
    take(bank, std::move(reading), now);
  }
  set_online(bank, is_alive);
}

void BusMonitor::on_info(int address, const Info& info) {
  Device& pack = devices_.at(address);
  const std::optional<std::string> read_at =
      info.clock == pack.info.clock ? pack.info.clock_read_at : iso_timestamp(options_.wall_clock());
  pack.info = info;
  pack.info.clock_read_at = read_at;
  observer_.on_info(pack);
}

/// An earlier run that was killed has left "online" behind, so this does not wait for `offline_after`.
void BusMonitor::on_silent(int address, int times, Instant /*now*/) {
  if (Device& pack = devices_.at(address); pack.presence == Presence::unknown && times > 1) {
    set_online(pack, false);
  }
}

bool BusMonitor::reset_baseline(int address, Instant now) {
  const auto pack = devices_.find(address);
  if (address == bank_address || pack == devices_.end()) {
    return false;
  }
  if (pack->second.health) {
    pack->second.health = HealthReport{};
    observer_.on_health(pack->second, true, now);
  }
  return true;
}

void BusMonitor::on_outage() {
  for (auto& [address, device] : devices_) {
    device.meter.interrupt();
    if (device.presence == Presence::unknown) {
      set_online(device, false);
    }
  }
}

Instant BusMonitor::tick(Instant now) {
  Instant next = never;
  const auto has_lapsed = [&](const Device& device) {
    const Instant deadline = device.read_at + patience(device);
    next = now < deadline ? std::min(next, deadline) : next;
    return now >= deadline;
  };
  bool bank_changed = false;
  if (reported_bank_ && has_lapsed(*reported_bank_)) {
    reported_bank_.reset();
    bank_changed = true;
  }
  for (auto& [address, device] : devices_) {
    if (address == bank_address) {
      bank_changed = bank_changed || (device.presence == Presence::unknown && has_lapsed(device));
    } else if (has_lapsed(device)) {
      bank_changed = bank_changed || device.is_online();
      set_online(device, false);
      tell_presence(address, false);
    }
  }
  if (bank_changed) {
    update_bank(now);
  }
  return next;
}

void BusMonitor::set_online(Device& device, bool online) {
  if (!online) {
    device.meter.interrupt();
  }
  if (const Presence presence = online ? Presence::online : Presence::offline;
      std::exchange(device.presence, presence) != presence) {
    observer_.on_availability(device);
  }
}

void BusMonitor::tell_presence(int address, bool online) {
  if (std::exchange(stored_[address].online, online) != online) {
    observer_.on_event({options_.name, address, online ? "online" : "offline", options_.wall_clock()});
  }
}

void BusMonitor::tell_alarms(int address, const Reading& reading) {
  std::vector<Alarm>& told = stored_[address].alarms;
  if (!reading.alarms.known() || told == *reading.alarms) {
    return;
  }
  const WallTime time = options_.wall_clock();
  for (const Alarm& old : told) {
    if (std::ranges::count(*reading.alarms, old.code, &Alarm::code) == 0) {
      observer_.on_event({options_.name, address, "alarm_cleared", time, old});
    }
  }
  for (const Alarm& alarm : *reading.alarms) {
    if (const auto old = std::ranges::find(told, alarm.code, &Alarm::code);
        old == told.end() || old->level < alarm.level) {
      observer_.on_event({options_.name, address, "alarm_raised", time, alarm});
    }
  }
  told = *reading.alarms;
}

}  // namespace bms2mqtt
