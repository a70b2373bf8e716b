#include <yaml-cpp/yaml.h>

#include <set>

#include "publish/dashboard.hpp"
#include "publish/publisher.hpp"
#include "tests/support/checks.hpp"

namespace bms2mqtt::test {
namespace {

class Publishing : public testing::Test {
 protected:
  Publishing() {
    reading[Quantity::voltage_v] = 6.6;
    reading[Quantity::current_a] = 2;
    reading[Quantity::soc_pct] = 50;
    reading[Quantity::design_ah] = 100;
    reading[Switch::charge_fet] = true;
    reading.cell_voltages_v = Series{3.3, 3.301};
    reading.alarms.fill();
    derive(reading);
  }

  /// As a new daemon would, with the same stored state.
  void start(const std::vector<int>& packs = {1}, const std::string& bus = "shed") {
    sent.clear();
    publisher.emplace(
        settings, state, [this](Message message) { sent.push_back(std::move(message)); }, [] {});
    monitor =
        &publisher
             ->add_bus({{bus, packs}, {{1, title}}, [](const Protocol& /*protocol*/) { return true; }, allow_control},
                       counters, now)
             .monitor();
    monitor->on_layout({&protocol_named("v82"), 9600, Mode::poll, packs}, now);
    publisher->on_connected();
  }
  void pass(Duration time) {
    for (const Instant end = now + time; now < end;) {
      now = std::min(end, std::max(now + 1ms, publisher->tick(now)));
    }
  }
  void read(int times = 1, int pack = 1) {
    for (int count = 0; count < times; ++count) {
      monitor->on_reading(pack, reading, now);
      pass(2s);
    }
  }
  std::vector<std::string> on(std::string_view topic) {
    std::vector<std::string> payloads;
    for (const Message& message : sent) {
      if (message.topic == topic) {
        payloads.push_back(message.payload);
      }
    }
    return payloads;
  }
  Json config(std::size_t from_last = 0) {
    return Json::parse(*(on(config_topic).rbegin() + static_cast<int>(from_last)));
  }
  void acknowledge_all() {
    // By index, since an acknowledgement may send more.
    for (std::size_t at = 0; at < sent.size(); ++at) {  // NOLINT(modernize-loop-convert)
      if (const auto callback = std::exchange(sent[at].on_delivered, nullptr)) {
        callback();
      }
    }
  }

  static constexpr std::string_view config_topic = "homeassistant/device/bms2mqtt_shed_1/config";
  PublishSettings settings;
  std::string title;
  bool allow_control = false;
  Instant now = Instant{} + 1h;
  StoredState state;
  BusCounters counters;
  Reading reading;
  std::vector<Message> sent;
  std::optional<Publisher> publisher;
  BusMonitor* monitor = nullptr;
};

// These ids tie entities to their history, and must never change.
TEST_F(Publishing, DiscoveryHasStableIds) {
  start();
  read();
  EXPECT_THAT(config(), HasValues(R"({"device": {"identifiers": ["bms2mqtt_shed_1"], "name": "Shed pack 1",
    "via_device": "bms2mqtt_bridge", "model": "absent"}, "state_topic": "bms2mqtt/shed/1/state", "availability_mode": "all",
    "availability": [{"topic": "bms2mqtt/status"}, {"topic": "bms2mqtt/shed/1/availability"}], "components": {
      "cell_02_v": {"platform": "sensor", "unique_id": "bms2mqtt_shed_1_cell_02_v", "unit_of_measurement": "V",
        "default_entity_id": "sensor.bms2mqtt_shed_1_cell_02_v", "suggested_display_precision": 3},
      "charged_kwh": {"device_class": "energy", "state_class": "total_increasing"},
      "design_ah": {"enabled_by_default": false, "device_class": "absent"}, "problem": {"device_class": "problem"},
      "event": {"state_topic": "bms2mqtt/shed/1/event"}, "cell_03_v": "absent", "cycles": "absent", "charge_fet_switch": "absent"}})"));
}

TEST(Names, NeverCollide) {
  std::set<std::string> ids;
  for (const auto& [base, bus] : {std::pair{"a", "b_c"}, {"a_b", "c"}, {"a/b", "c"}, {"a-2fb", "c"}, {"A", "b_c"}}) {
    const std::string id = DeviceNames::of({.base_topic = base}, bus, 1).id;
    EXPECT_THAT(id, testing::MatchesRegex("[A-Za-z0-9_-]+"));
    EXPECT_TRUE(ids.insert(id).second) << id;
  }
}

TEST_F(Publishing, KeepsTheIntervalButNotForAlarmsAndFets) {
  start();
  read(5);
  sent.clear();
  read(15);
  EXPECT_EQ(on("bms2mqtt/shed/1/state").size(), 3);
  EXPECT_THAT(on(config_topic), IsEmpty());
  sent.clear();
  reading.raise("low_soc");
  read();
  reading[Switch::charge_fet] = false;
  read();
  EXPECT_EQ(on("bms2mqtt/shed/1/state").size(), 2);
}

TEST_F(Publishing, AnAnnouncedKeyIsNullWhenItIsMissingEvenAfterARestart) {
  start();
  read();
  reading[Quantity::design_ah] = Field<double>();
  start();
  read();
  EXPECT_THAT(Json::parse(on("bms2mqtt/shed/1/state").back()), HasValues(R"({"design_ah": null})"));
  EXPECT_THAT(config(), HasValues(R"({"components": {"design_ah": {"unit_of_measurement": "Ah"}}})"));
}

TEST_F(Publishing, ControlsAreRemovedWhenTheyAreNoLongerAllowed) {
  allow_control = true;
  start();
  read();
  EXPECT_THAT(
      config(),
      HasValues(
          R"({"components": {"charge_fet_switch": {"command_topic": "bms2mqtt/shed/1/set/charge_fet", "retain": "absent"}}})"));
  allow_control = false;
  start();
  read();
  EXPECT_EQ(config(1)["components"]["charge_fet_switch"].dump(), R"({"platform":"switch"})");
  EXPECT_FALSE(config()["components"].contains("charge_fet_switch"));
}

TEST_F(Publishing, ClearsARemovedPackButNotASilentOne) {
  start({1, 2});
  read(1, 1);
  read(1, 2);
  start({2});
  pass(5min);
  EXPECT_THAT(on(config_topic), ElementsAre(""));
  EXPECT_THAT(on("bms2mqtt/shed/1/availability"), ElementsAre(""));
  EXPECT_THAT(on("homeassistant/device/bms2mqtt_shed_2/config"), IsEmpty());
  EXPECT_THAT(on("bms2mqtt/shed/2/availability"), ElementsAre("offline"));
  acknowledge_all();
  start({2}, "barn");
  pass(1s);
  EXPECT_THAT(on(config_topic), IsEmpty());
  EXPECT_THAT(on("homeassistant/device/bms2mqtt_shed_bank/config"), ElementsAre(""));
}

TEST_F(Publishing, AnswersTheBirthMessageOnASlowBusWithTheReadingsOwnTime) {
  start();
  monitor->on_pace(1min);
  read();
  pass(10s);
  const std::string first = on("bms2mqtt/shed/1/state").front();
  sent.clear();
  publisher->on_birth(now, 2s);
  pass(9s);
  EXPECT_EQ(on(config_topic).size(), 1);
  EXPECT_THAT(on("bms2mqtt/shed/1/state"), ElementsAre(first));
  // But not once a newer one is overdue.
  pass(1min);
  sent.clear();
  publisher->on_birth(now, 2s);
  pass(9s);
  EXPECT_THAT(on("bms2mqtt/shed/1/state"), IsEmpty());
}

TEST_F(Publishing, EventsWaitForTheBrokerInOrderAndBounded) {
  const CapturedLog log;
  start();
  publisher->on_disconnected();
  for (int round = 0; round < 1100; ++round) {
    for (const bool raised : {true, false}) {
      reading.alarms = raised ? std::vector<Alarm>{{"low_soc", Level::warning, {round}}} : std::vector<Alarm>{};
      monitor->on_reading(1, reading, now);
    }
  }
  EXPECT_EQ(state.events.size(), 2000);
  start();
  acknowledge_all();
  const std::vector<std::string> events = on("bms2mqtt/shed/1/event");
  ASSERT_EQ(events.size(), 2000);
  EXPECT_THAT(Json::parse(events[1998]),
              HasValues(R"({"event_type": "alarm_raised", "code": "low_soc", "level": "warning", "cells": [1099]})"));
  EXPECT_THAT(Json::parse(events[1999]), HasValues(R"({"event_type": "alarm_cleared"})"));
  EXPECT_THAT(state.events, IsEmpty());
}

TEST_F(Publishing, FlatTopicsLeaveTheJsonItsTopic) {
  settings.flat_topics = true;
  start();
  read();
  EXPECT_THAT(on("bms2mqtt/shed/1/soc_pct"), ElementsAre("50.0"));
  EXPECT_THAT(on("bms2mqtt/shed/1/charge_state"), ElementsAre("charging"));
  EXPECT_THAT(on("bms2mqtt/shed/1/charge_fet"), ElementsAre("true"));
  EXPECT_THAT(on("bms2mqtt/shed/1/state"), ElementsAre(testing::StartsWith("{")));
  EXPECT_THAT(on("bms2mqtt/shed/1/alarms"), IsEmpty());
}

TEST_F(Publishing, AnOddNameStaysTextInDiscoveryAndOnTheDashboard) {
  title = "\"{{ 1/0 }}\" #no: \u00E4\\";
  start();
  read();
  EXPECT_EQ(config()["device"]["name"], title);
  EXPECT_THAT(config()["components"].dump(), Not(HasSubstr("1/0")));
  const std::string yaml = dashboard_yaml({{DeviceNames::of(settings, "shed", 1, title), state.buses["shed"][1].shape}},
                                          DeviceNames::of_bridge(settings));
  EXPECT_EQ(YAML::Load(yaml)["views"][0]["title"].as<std::string>(), title);
  EXPECT_THAT(yaml, AllOf(HasSubstr("sensor.bms2mqtt_shed_1_cell_02_v"), HasSubstr("gauge"),
                          Not(HasSubstr("design_ah")), Not(HasSubstr("cycles"))));
}

TEST(Blueprint, ListensToTheEventTopic) {
  const YAML::Node blueprint = YAML::LoadFile(SOURCE_DIR "/config/battery-alerts.blueprint.yaml");
  EXPECT_EQ(blueprint["blueprint"]["input"]["event_topic"]["default"].as<std::string>(),
            PublishSettings().base_topic + "/+/+/event");
  EXPECT_EQ(blueprint["triggers"][0]["topic"].Tag(), "!input");
}

}  // namespace
}  // namespace bms2mqtt::test
