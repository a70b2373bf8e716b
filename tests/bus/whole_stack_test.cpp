#include "tests/support/checks.hpp"
#include "tests/support/virtual_line.hpp"

namespace bms2mqtt::test {
namespace {

struct StackRig : BusRig {
  StackRig(std::string_view protocol, int packs) : BusRig(protocol, packs) {
    settings.whole_stack = true;
    settings.poll_interval = 0s;
  }

  [[nodiscard]] int stack_reads() const { return line.count_sent(to_bytes("4642E002FF")); }

  CapturedLog log;
};

TEST(WholeStackRead, GivesSixteenPylonsInUnderThreeSecondsWithTheirSlowValues) {
  StackRig rig("pylon", 16);
  rig.start();
  rig.line.run_for(80s);
  EXPECT_LT(rig.measure_round(15, 90s), 3s);
  EXPECT_EQ(rig.all_untruths(), "");
  EXPECT_TRUE(rig.readings(15).back().reading[Quantity::charge_current_limit_a].known());
  EXPECT_GT(rig.line.count_sent(to_bytes("4692")), 16);
  EXPECT_EQ(rig.log.text(), "");
}

TEST(WholeStackRead, KeepsALongPollInterval) {
  StackRig rig("pylon", 16);
  rig.settings.poll_interval = 10s;
  rig.start();
  rig.line.run_for(80s);
  EXPECT_NEAR(in_seconds(rig.measure_round(15, 3min)), 10, 0.3);
}

TEST(WholeStackRead, IsNeverSentUnlessAskedFor) {
  StackRig rig("pylon", 2);
  rig.settings.whole_stack = false;
  rig.start();
  rig.line.run_for(1min);
  EXPECT_EQ(rig.stack_reads(), 0);
}

TEST(WholeStackRead, FallsBackForGoodWithOneLineWhereItIsIgnored) {
  StackRig rig("pylon", 2);
  rig.line.packs.on_exchange = [](ByteView request, SimulatedBus::Reply& reply, Instant /*now*/) {
    reply.bytes.resize(as_text(request).substr(13, 2) == "FF" ? 0 : reply.bytes.size());
  };
  rig.start();
  rig.line.run_for(15min);
  EXPECT_EQ(rig.stack_reads(), 3);
  EXPECT_EQ(occurrences(rig.log.text(), "\n"), 1) << rig.log.text();
  EXPECT_TRUE(rig.all_are_read(10s));
}

TEST(WholeStackRead, GivesNoPackItsNeighboursRecordWhenOneIsLeftOut) {
  StackRig rig("pace", 4);
  for (std::size_t pack = 0; pack < 4; ++pack) {
    rig.settings.packs[pack].address = ++rig.line.packs.battery(pack).address;
  }
  rig.settings.packs.pop_back();
  rig.start();
  rig.line.run_for(20s);
  ASSERT_GT(rig.stack_reads(), 5);
  rig.line.packs.battery(1).powered = false;
  rig.line.run_for(2s);
  const std::size_t readings = rig.readings(1).size();
  rig.line.run_for(20s);
  EXPECT_EQ(rig.readings(1).size(), readings);
  EXPECT_EQ(rig.all_untruths(), "");
}

}  // namespace
}  // namespace bms2mqtt::test
