#include "web/snapshot.hpp"

#include <algorithm>

namespace bms2mqtt::web {
namespace {

constexpr Duration soonest_late = 5s;

DeviceSnapshot device_snapshot(const Device& device, const BusMonitor& monitor, Instant now) {
  DeviceSnapshot copy{.address = device.address, .presence = device.presence, .health = device.health};
  for (const InfoText& text : info_texts) {
    copy.info.*text.member = device.info.*text.member;
  }
  if (device.timestamp != WallTime()) {
    copy.timestamp = device.timestamp;
    copy.age = now - device.read_at;
  }
  if (device.is_online()) {
    copy.reading = device.reading;
    copy.is_late = copy.age > std::max(soonest_late, 3 * monitor.usual_interval(device));
  }
  return copy;
}

}  // namespace

std::size_t Snapshot::devices() const {
  std::size_t count = 0;
  for (const BusSnapshot& bus : buses) {
    count += bus.packs.size() + 1;
  }
  return count;
}

BusSnapshot snapshot_of(const Session& session, const BusMonitor& monitor, const BusCounters& counters, Instant now) {
  const BusSettings& settings = session.bus().settings;
  BusSnapshot bus{settings.name, settings.port.text, monitor.layout(), session.status(), counters, monitor.round()};
  bus.packs.reserve(monitor.devices().size());
  std::shared_ptr<const std::vector<Setting>> stored;
  for (const auto& [address, device] : monitor.devices()) {
    if (address == bank_address) {
      bus.bank = device_snapshot(device, monitor, now);
      continue;
    }
    if (!stored || *stored != device.info.settings) {
      stored = std::make_shared<const std::vector<Setting>>(device.info.settings);
    }
    DeviceSnapshot& pack = bus.packs.emplace_back(device_snapshot(device, monitor, now));
    pack.name = settings.target(address).name;
    pack.settings = stored;
  }
  return bus;
}

}  // namespace bms2mqtt::web
