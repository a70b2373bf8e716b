#include <filesystem>

#include "daemon/systemd.hpp"
#include "mqtt/outbox.hpp"
#include "port/adapters.hpp"
#include "tests/support/checks.hpp"
#include "tests/support/process.hpp"

namespace bms2mqtt::test {
namespace {

TEST(Watchdog, IsFedOnlyWhileEveryBusMakesProgress) {
  Watchdog watchdog(1s);
  watchdog.watch("a");
  watchdog.watch("b");
  EXPECT_FALSE(watchdog.on_progress("a", Instant{}));
  EXPECT_TRUE(watchdog.on_progress("b", Instant{}));
  for (int second = 1; second < 100; ++second) {
    EXPECT_FALSE(watchdog.on_progress("a", Instant{} + second * 1s));
  }
  EXPECT_TRUE(watchdog.on_progress("b", Instant{} + 100s));
  watchdog.forget("b");
  EXPECT_TRUE(watchdog.on_progress("a", Instant{} + 101s));
}

TEST(Outbox, HoldsTheLatestForEachTopicAndABoundedNumberOfOthers) {
  Outbox outbox;
  for (int count = 0; count < 9000; ++count) {
    outbox.push({"state", std::to_string(count)});
    outbox.push({"result", std::to_string(count), false, Message::Kind::assured});
  }
  EXPECT_EQ(outbox.size(), 5001);
  EXPECT_EQ(outbox.pop().payload, "8999");
  EXPECT_EQ(outbox.pop().payload, "0");
}

TEST(Outbox, KeepsTheOrderOnOneTopic) {
  Outbox outbox;
  outbox.push({"config", "old"});
  outbox.push({"config", "cleared", true, Message::Kind::assured});
  outbox.push({"config", "new"});
  EXPECT_THAT((std::array{outbox.pop().payload, outbox.pop().payload, outbox.pop().payload}),
              ElementsAre("old", "cleared", "new"));
}

TEST(Adapters, AreListedByTheirStableNames) {
  const TempFolder dev;
  for (const char* name : {"ttyUSB0", "ttyAMA0", "tty1"}) {
    dev.write(name, "");
  }
  std::filesystem::create_directories(dev.path("serial/by-id"));
  std::filesystem::create_symlink("../../ttyUSB0", dev.path("serial/by-id/usb-FTDI"));
  EXPECT_THAT(list_adapters(dev.path()), ElementsAre(dev.path("ttyAMA0"), dev.path("serial/by-id/usb-FTDI")));
}

}  // namespace
}  // namespace bms2mqtt::test
