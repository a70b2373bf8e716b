#include "publish/bus_publisher.hpp"

#include <fmt/format.h>

#include <utility>

#include "publish/discovery.hpp"

namespace bms2mqtt {
namespace {

/// Home Assistant subscribes to the state only after it has handled the discovery message.
constexpr Duration repeat_after_discovery = 2s;
/// With readings further apart than this, the last one is sent again rather than waiting for the next.
constexpr Duration slow_rhythm = 4s;
/// More often than this, diagnostics only go along with the bank's state, which spares three threads a wake-up.
constexpr Duration shortest_diagnostics_timer = 5s;

Reading urgent_part(const Reading& reading) {
  Reading part;
  part.alarms = reading.alarms;
  part.switches = reading.switches;
  part[Quantity::packs_online] = reading[Quantity::packs_online];
  return part;
}

}  // namespace

BusPublisher::BusPublisher(const PublishContext& context, Options options, StoredBus& stored,
                           const BusCounters& counters, Instant now)
    : context_(context),
      options_(std::move(options)),
      stored_(stored),
      counters_(counters),
      monitor_(options_.monitor, stored, *this, now) {}

DeviceNames BusPublisher::names_of(int address) const {
  const auto title = options_.titles.find(address);
  return DeviceNames::of(context_.settings, name(), address, title == options_.titles.end() ? "" : title->second);
}

BusPublisher::Published& BusPublisher::published(int address) {
  const auto found = published_.find(address);
  return found != published_.end() ? found->second : published_[address] = {names_of(address)};
}

std::vector<std::string> BusPublisher::retained_topics() const {
  std::vector<int> addresses;
  for (const auto& [address, device] : monitor_.devices()) {
    addresses.push_back(address);
  }
  // Until the packs have been found, those that were here before are only silent.
  if (monitor_.layout().addresses.empty() && options_.monitor.configured.empty()) {
    for (const auto& [address, device] : stored_) {
      addresses.push_back(address);
    }
  }
  std::vector<std::string> topics;
  for (const int address : addresses) {
    const DeviceNames names = names_of(address);
    topics.push_back(names.topic_of("availability"));
    if (address != bank_address) {
      topics.push_back(names.topic_of("info"));
    }
    if (context_.settings.discovery) {
      topics.push_back(names.config_topic);
    }
  }
  return topics;
}

void BusPublisher::on_devices_changed() {
  const bool is_other_protocol = std::exchange(protocol_, monitor_.layout().protocol) != monitor_.layout().protocol;
  std::erase_if(published_,
                [&](const auto& entry) { return is_other_protocol || !monitor_.devices().contains(entry.first); });
  context_.on_devices_changed();
}

/// The stored keys are kept, or entities that the first reading lacks would be removed and added again.
Shape BusPublisher::first_shape(int address) const {
  const bool may_poll = options_.may_poll(*protocol_);
  const std::string basis = fmt::format("{} {}", protocol_->name(), name_of(may_poll ? Mode::poll : Mode::listen));
  Shape shape = stored_[address].shape.basis == basis ? stored_[address].shape : Shape{};
  shape.basis = basis;
  shape.switches.clear();
  shape.buttons.clear();
  if (may_poll && options_.allow_control && address != bank_address) {
    for (const Control& control : protocol_->traits().controls) {
      if (control.reach <= Reach::home_assistant_button) {
        (control.reach == Reach::home_assistant_switch ? shape.switches : shape.buttons).emplace_back(control.name);
      }
    }
  }
  return shape;
}

void BusPublisher::on_state(const Device& device, Instant now) {
  Published& out = published(device.address);
  bool is_news = !device.is_online() || !out.shape;
  if (!out.shape) {
    out.shape = first_shape(device.address);
    // A pack that was swapped for a smaller one loses its last cells.
    out.shape->cells = is_whole(device.reading.cell_voltages_v) ? 0 : out.shape->cells;
    out.must_announce = true;
  }
  if (std::optional<Shape> grown = grown_shape(*out.shape, device.reading, monitor_.has_events(device))) {
    out.shape = std::move(grown);
    out.must_announce = is_news = true;
  }
  if (out.must_announce) {
    context_.wake();
  }
  if (is_news || now >= out.next_state || urgent_part(device.reading) != out.urgent) {
    send_state(device, out, now);
  }
  if (device.address == bank_address && diagnostics_sent_at_ &&
      now - *diagnostics_sent_at_ >= std::max<Duration>(context_.settings.publish_interval, 1s)) {
    send_diagnostics(now);
  }
}

void BusPublisher::send_state(const Device& device, Published& out, Instant now) {
  // A little early, or a reading that comes a moment too soon would put the message off for a whole round.
  out.next_state = now + context_.settings.publish_interval * 49 / 50;
  out.urgent = urgent_part(device.reading);
  const std::optional<int> address = device.address == bank_address ? std::nullopt : std::optional(device.address);
  const Json state = state_json({protocol_->name(), address, device.timestamp}, device.reading, out.shape->keys);
  context_.send({out.names.topic_of("state"), state.dump()});
  if (!context_.settings.flat_topics) {
    return;
  }
  for (const auto& [key, value] : state.get_ref<const Json::object_t&>()) {
    if (const FieldSpec* field = field_named(key); field == nullptr || !field->is_list()) {
      // The topic "state" is the JSON's.
      context_.send({out.names.topic_of(key == "state" ? "charge_state" : key), plain_text(value)});
    }
  }
}

void BusPublisher::on_availability(const Device& device) {
  context_.send(
      {published(device.address).names.topic_of("availability"), device.is_online() ? "online" : "offline", true});
  context_.wake();
}

void BusPublisher::on_info(const Device& device) {
  Published& out = published(device.address);
  context_.send({out.names.topic_of("info"), info_json(device.info).dump(), true});
  const Info& info = device.info;
  const std::array details{info.manufacturer, info.model, info.firmware, info.serial};
  if (std::exchange(out.details, details) != details && out.shape) {
    out.must_announce = true;
    context_.wake();
  }
}

void BusPublisher::announce_again() {
  diagnostics_sent_at_.reset();
  for (const auto& [address, device] : monitor_.devices()) {
    if (device.presence != Presence::unknown) {
      on_availability(device);
    }
    if (device.info != Info{}) {
      on_info(device);
    }
    Published& out = published(address);
    out.must_announce = out.shape.has_value();
    out.next_state = {};
  }
}

bool BusPublisher::announce_next(Instant now) {
  const auto waiting =
      std::ranges::find(published_, true, [](const auto& entry) { return entry.second.must_announce; });
  if (waiting == published_.end()) {
    return false;
  }
  auto& [address, out] = *waiting;
  out.must_announce = false;
  out.repeat_at = now + repeat_after_discovery;
  const Shape earlier = std::exchange(stored_[address].shape, *out.shape);
  if (context_.settings.discovery) {
    const DeviceNames bridge = DeviceNames::of_bridge(context_.settings);
    Announcement announcement = announce_device(out.names, bridge, monitor_.devices().at(address).info,
                                                entities_of(*out.shape, out.names, bridge, protocol_));
    if (earlier != *out.shape) {
      announcement.earlier = entities_of(earlier, out.names, bridge, protocol_);
    }
    std::ranges::for_each(discovery_messages(announcement), context_.send);
  }
  return true;
}

Instant BusPublisher::tick(Instant now) {
  const Duration interval = std::max(context_.settings.publish_interval, shortest_diagnostics_timer);
  if (!diagnostics_sent_at_ || now >= *diagnostics_sent_at_ + interval) {
    send_diagnostics(now);
  }
  Instant next = std::min(monitor_.tick(now), *diagnostics_sent_at_ + interval);
  for (auto& [address, out] : published_) {
    if (now >= out.repeat_at) {
      out.repeat_at = never;
      out.next_state = {};
      // It keeps its own timestamp, and only a reading that no newer one is overdue for is sent again.
      const Device& device = monitor_.devices().at(address);
      const Duration rhythm = monitor_.usual_interval(device);
      if (device.is_online() && rhythm > slow_rhythm && now - device.read_at < rhythm) {
        send_state(device, out, now);
      }
    }
    next = std::min(next, out.repeat_at);
  }
  return next;
}

void BusPublisher::send_diagnostics(Instant now) {
  diagnostics_sent_at_ = now;
  context_.send({fmt::format("{}/{}/diagnostics", context_.settings.base_topic, name()),
                 diagnostics_json(counters_, monitor_.round()).dump()});
}

void BusPublisher::send_all_offline() const {
  for (const auto& [address, device] : monitor_.devices()) {
    context_.send({names_of(address).topic_of("availability"), "offline", true});
  }
}

}  // namespace bms2mqtt
