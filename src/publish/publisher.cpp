#include "publish/publisher.hpp"

#include <algorithm>
#include <utility>

#include "publish/discovery.hpp"

namespace bms2mqtt {
namespace {

/// A pack's discovery message is some 15 kB, so a large site's are not sent all at once.
constexpr Duration pause_between_announcements = 20ms;

}  // namespace

Publisher::Publisher(PublishSettings settings, StoredState& state, MessageSink send, std::function<void()> wake)
    : state_(state),
      context_{std::move(settings),
               [this, send = std::move(send)](Message message) {
                 if (connected_) {
                   send(std::move(message));
                 }
               },
               [this](Event event) { events_.add(std::move(event)); }, std::move(wake),
               [this] {
                 topics_changed_ = true;
                 context_.wake();
               }},
      events_(state.events, context_.settings, context_.send) {}

BusPublisher& Publisher::add_bus(BusPublisher::Options options, const BusCounters& counters, Instant now) {
  StoredBus& stored = state_.buses[options.monitor.name];
  return buses_.emplace_back(context_, std::move(options), stored, counters, now);
}

void Publisher::on_connected() {
  connected_ = true;
  topics_changed_ = true;
  announce_everything();
  events_.set_connected(true);
}

void Publisher::on_disconnected() {
  connected_ = false;
  events_.set_connected(false);
}

void Publisher::on_birth(Instant now, Duration delay) {
  announce_at_ = std::min(announce_at_, now + delay);
  context_.wake();
}

void Publisher::announce_everything() {
  announce_at_ = never;

  // The packs first, so that what the broker has retained from before is not taken as true for a moment.
  for (BusPublisher& bus : buses_) {
    bus.announce_again();
  }
  context_.send({context_.settings.base_topic + "/status", "online", true});
  if (context_.settings.discovery) {
    announce_bridge_device();
  }
  context_.wake();
}

void Publisher::announce_bridge_device() {
  const DeviceNames bridge = DeviceNames::of_bridge(context_.settings);
  std::vector<std::string> names;
  std::ranges::transform(buses_, std::back_inserter(names), &BusPublisher::name);
  Announcement announcement = announce_bridge(bridge, names);
  announcement.earlier = bridge_entities(bridge, std::exchange(state_.announced_buses, names));
  std::ranges::for_each(discovery_messages(announcement), context_.send);
}

/// A topic stays on the stored list until the broker has confirmed that it is cleared.
void Publisher::clear_unwanted_topics() {
  std::set<std::string> wanted{context_.settings.base_topic + "/status"};
  if (context_.settings.discovery) {
    wanted.insert(DeviceNames::of_bridge(context_.settings).config_topic);
  }
  for (const BusPublisher& bus : buses_) {
    const std::vector<std::string> topics = bus.retained_topics();
    wanted.insert(topics.begin(), topics.end());
  }
  for (const std::string& topic : state_.retained_topics) {
    if (!wanted.contains(topic)) {
      context_.send({topic, "", true, Message::Kind::assured, [this, topic] { state_.retained_topics.erase(topic); }});
    }
  }
  state_.retained_topics.merge(wanted);
}

Instant Publisher::announce_next(Instant now) {
  if (now < next_announcement_) {
    return next_announcement_;
  }
  if (!std::ranges::any_of(buses_, [&](BusPublisher& bus) { return bus.announce_next(now); })) {
    return never;
  }
  return next_announcement_ = now + pause_between_announcements;
}

Instant Publisher::tick(Instant now) {
  Instant next = never;
  if (connected_) {
    if (now >= announce_at_) {
      announce_everything();
    }
    if (std::exchange(topics_changed_, false)) {
      clear_unwanted_topics();
    }
    next = std::min(announce_at_, announce_next(now));
  }
  for (BusPublisher& bus : buses_) {
    next = std::min(next, bus.tick(now));
  }
  return next;
}

void Publisher::say_goodbye() {
  for (const BusPublisher& bus : buses_) {
    bus.send_all_offline();
  }
  context_.send({context_.settings.base_topic + "/status", "offline", true, Message::Kind::assured});
}

}  // namespace bms2mqtt
