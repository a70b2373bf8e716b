#include "mqtt/refusals.hpp"

#include "tests/support/checks.hpp"

namespace bms2mqtt::test {
namespace {

class BrokerRefusals : public testing::Test {
 protected:
  using enum Refusals::Verdict;

  Refusals refusals;
  const Instant now = Instant{} + 1h;
  const Envelope state{"b/shed/1/state", 1500};
  const Envelope discovery{"homeassistant/device/x/config", 15000};
  const Envelope entity{"homeassistant/sensor/x/soc/config", 700};
};

TEST_F(BrokerRefusals, OnlyANewKindOrSizeIsATrial) {
  EXPECT_EQ(refusals.judge(state, now), trial);
  refusals.on_accepted(state);
  EXPECT_EQ(refusals.judge({"b/barn/2/state", 1400}, now), send);
  EXPECT_EQ(refusals.judge({"b/barn/2/state", 1501}, now), trial);
  EXPECT_EQ(refusals.judge(entity, now), trial);
}

TEST_F(BrokerRefusals, AStatedLimitIsKeptToTheByte) {
  refusals.on_connected(1500);
  EXPECT_EQ(refusals.judge(state, now), trial);
  EXPECT_EQ(refusals.judge({state.topic, 1501}, now), withhold);
  EXPECT_EQ(refusals.safe_bytes(), 1500);
}

TEST_F(BrokerRefusals, TwoHangUpsShowALimitAndThenAForbiddenTopic) {
  EXPECT_FALSE(refusals.on_hung_up(discovery, reason::none, now));
  EXPECT_THAT(refusals.on_hung_up(discovery, reason::none, now).value_or(""), HasSubstr("packet limit"));
  EXPECT_EQ(refusals.safe_bytes(), 7500);
  EXPECT_EQ(refusals.judge(discovery, now), withhold);
  EXPECT_EQ(refusals.judge(entity, now), trial);
  EXPECT_THAT(refusals.on_hung_up(entity, reason::none, now).value_or(""), HasSubstr("write to homeassistant/#"));
  EXPECT_EQ(refusals.judge(entity, now), withhold);
  EXPECT_EQ(refusals.judge(state, now), trial);
  EXPECT_EQ(refusals.judge(entity, now + Refusals::second_chance), trial);
}

TEST_F(BrokerRefusals, ChanceAndARivalAreNotBlamedOnTheMessage) {
  for (int time = 0; time < 3; ++time) {
    EXPECT_FALSE(refusals.on_hung_up(state, reason::none, now));
    refusals.on_accepted(state);
    refusals.on_connected(0);
  }
  for (int time = 0; time < 3; ++time) {
    EXPECT_FALSE(refusals.on_hung_up(state, reason::session_taken_over, now));
  }
  EXPECT_EQ(refusals.judge(state, now), trial);
}

}  // namespace
}  // namespace bms2mqtt::test
