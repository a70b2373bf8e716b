#include "support/host_and_port.hpp"
#include "support/log.hpp"
#include "tests/support/checks.hpp"

namespace bms2mqtt::test {
namespace {

TEST(Text, FromOutsideCannotSteerATerminal) {
  EXPECT_EQ(printable("K\u00FCche\x1B[2J\xFF\n"), "K\u00FCche\\x1B[2J\\xFF\\x0A");
  EXPECT_EQ(printable("abcdef", 3), "abc...");
  EXPECT_FALSE(is_plain_text("a\xEF\xBF\xBF"));
}

TEST(Text, SlugsAreNeverEmpty) {
  EXPECT_EQ(slug(" Top  Shelf! "), "top_shelf");
  EXPECT_EQ(slug("\u96FB"), "xe99bbb");
}

TEST(Text, DurationsHaveUnitsAndLimits) {
  EXPECT_EQ(parse_duration("500 MS"), 500ms);
  EXPECT_EQ(parse_duration("1.5"), 1500ms);
  EXPECT_EQ(parse_duration("5min"), 5min);
  for (const char* bad : {"", "s", "5m", "-1", "1,5s", "1e99", "nan"}) {
    EXPECT_FALSE(parse_duration(bad)) << bad;
  }
}

TEST(Text, HostsMayBeIpv6) {
  EXPECT_EQ(HostAndPort::parse("[::1]", 1883)->text(), "[::1]:1883");
  EXPECT_EQ(HostAndPort::parse("gateway.lan:502/")->port, 502);
  for (const char* bad : {"gateway", "::1", "a b:1", "host:0", "host:65536", ":1"}) {
    EXPECT_FALSE(HostAndPort::parse(bad)) << bad;
  }
}

TEST(Fault, IsSaidOnceSummedUpAndSaidToEnd) {
  const CapturedLog log;
  log::Fault fault("bus");
  for (int second = 0; second <= 600; ++second) {
    fault.occurred("no port", Instant{} + second * 1s);
  }
  fault.ended("open");
  fault.ended("open");
  EXPECT_EQ(occurrences(log.text(), "\n"), 3);
  EXPECT_THAT(log.text(), AllOf(HasSubstr("no port (599 more times in the last 10min)"), HasSubstr("bus: open")));
}

TEST(Fault, ThatComesAndGoesDoesNotFloodTheLog) {
  const CapturedLog log;
  log::Fault fault("bus");
  for (int second = 0; second < 600; ++second) {
    fault.occurred("no port", Instant{} + second * 1s);
    fault.ended("open");
  }
  EXPECT_EQ(occurrences(log.text(), "\n"), 6);
}

}  // namespace
}  // namespace bms2mqtt::test
