#include "daemon/replay_guard.hpp"

#include <utility>
#include <vector>

#include "tests/support/checks.hpp"

namespace bms2mqtt::test {
namespace {

/// The guard behind a broker whose answers wait for `settle`.
class Replays : public testing::Test {
 protected:
  void publish(const std::string& payload, bool retain, const std::string& topic = "b/shed/1/set/charge_fet") {
    if (retain) {
      store[topic] = payload;
    }
    guard->take({topic, payload}, now);
    guard->tick(now);
  }

  void answer_looks() {
    for (const auto& on_done : std::exchange(looks, {})) {
      on_done(now);
      for (const auto& [topic, payload] : store) {
        guard->take({topic, payload, true}, now);
      }
    }
  }

  void settle() {
    for (int step = 0; step < 100; ++step, guard->tick(now += 100ms)) {
      answer_looks();
      for (const Message& clearing : std::exchange(sent, {})) {
        store.erase(clearing.topic);
        guard->take({clearing.topic, ""}, now);
        clearing.on_delivered();
      }
    }
  }

  void restart() {
    guard.emplace(remembered, ReplayGuard::Hooks{
                                  [this](Message message) { sent.push_back(std::move(message)); },
                                  [this](std::function<void(Instant)> on_done) { looks.push_back(std::move(on_done)); },
                                  [this](const Received& command, std::string_view objection, Instant /*now*/) {
                                    (objection.empty() ? obeyed : refused).push_back(command.payload);
                                  },
                                  [] {}});
  }
  void SetUp() override { restart(); }

  CapturedLog log;
  Instant now = Instant{} + 1h;
  std::map<std::string, std::string> store;
  std::map<std::string, std::string> remembered;
  std::vector<std::function<void(Instant)>> looks;
  std::vector<Message> sent;
  std::vector<std::string> obeyed;
  std::vector<std::string> refused;
  std::optional<ReplayGuard> guard;
};

TEST_F(Replays, ARetainedCommandWorksAtOnceAndOnlyOnceEvenAcrossARestart) {
  publish("OFF", true);
  EXPECT_THAT(obeyed, ElementsAre("OFF"));
  for (int replay = 0; replay < 3; ++replay) {
    settle();
    EXPECT_THAT(store, IsEmpty());
    restart();
    publish("OFF", true);
  }
  settle();
  EXPECT_THAT(obeyed, ElementsAre("OFF"));
  EXPECT_THAT(refused, ElementsAre("OFF", "OFF", "OFF"));
}

TEST_F(Replays, AnOwnerCanRepeatItAndAReplayIsStillKnownAfterwards) {
  for (const auto& [payload, retain] : {std::pair{"OFF", true}, {"OFF", false}, {"ON", false}, {"OFF", true}}) {
    publish(payload, retain);
    settle();
  }
  EXPECT_THAT(obeyed, ElementsAre("OFF", "OFF", "ON"));
  EXPECT_THAT(refused, ElementsAre("OFF"));
}

TEST_F(Replays, ASwitchThatAlwaysRetainsWorks) {
  for (const char* payload : {"OFF", "ON", "OFF", "ON"}) {
    publish(payload, true);
    settle();
  }
  EXPECT_THAT(obeyed, ElementsAre("OFF", "ON", "OFF", "ON"));
  EXPECT_THAT(refused, IsEmpty());
}

TEST_F(Replays, OneThatComesBeforeTheLookOrDuringTheClearingIsCaught) {
  publish("OFF", true);
  publish("OFF", true);
  answer_looks();
  publish("OFF", true);
  store.clear();
  settle();
  EXPECT_THAT(obeyed, ElementsAre("OFF"));
  EXPECT_THAT(refused, ElementsAre("OFF", "OFF"));
}

TEST_F(Replays, OneThatTheClearingsAcknowledgementOvertakesIsCaught) {
  publish("OFF", true);
  answer_looks();
  const Message clearing = std::exchange(sent, {}).at(0);
  clearing.on_delivered();
  publish("OFF", true);
  store.clear();
  guard->take({clearing.topic, ""}, now);
  settle();
  EXPECT_THAT(obeyed, ElementsAre("OFF"));
  EXPECT_THAT(refused, ElementsAre("OFF"));
}

TEST_F(Replays, ACommandNeverOvertakesOneThatWaits) {
  publish("OFF", false);
  publish("OFF", false);
  publish("ON", false);
  settle();
  EXPECT_THAT(obeyed, ElementsAre("OFF", "OFF", "ON"));
}

TEST_F(Replays, DoubtIsARefusal) {
  remembered["b/shed/1/set/charge_fet"] = "OFF";
  publish("OFF", false);
  guard->tick(now += 1min);
  publish("OFF", false);
  guard->on_disconnected(now);
  EXPECT_THAT(obeyed, IsEmpty());
  EXPECT_THAT(refused, ElementsAre("OFF", "OFF"));
}

TEST_F(Replays, WhatIsKeptIsBounded) {
  for (int count = 0; count < 300; ++count) {
    guard->take({"b/shed/1/set/" + std::to_string(count), "OFF", true}, now);
    publish("ON", false);
  }
  EXPECT_EQ(remembered.size(), ReplayGuard::most_topics);
  EXPECT_EQ(sent.size(), ReplayGuard::most_topics);
  EXPECT_EQ(obeyed.size() + refused.size(), 300 - ReplayGuard::most_held);
}

}  // namespace
}  // namespace bms2mqtt::test
