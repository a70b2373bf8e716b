#include "tests/support/checks.hpp"

namespace bms2mqtt::test {
namespace {

TEST(Reading, TellsAbsentFromUnknownFromZero) {
  Reading reading;
  reading[Quantity::voltage_v] = std::nullopt;
  reading[Quantity::current_a] = -0.0;
  derive(reading);
  const Json state = state_json({}, reading);
  EXPECT_THAT(state, HasValues(R"({"voltage_v": null, "power_w": null, "state": "idle", "soc_pct": "absent"})"));
  EXPECT_EQ(state["current_a"].dump(), "0.0");
}

TEST(Reading, DropsImpossibleValues) {
  Reading reading;
  reading[Quantity::soc_pct] = 255;
  reading[Quantity::mosfet_temperature_c] = -50;
  reading.cell_temperatures_c = Series{-49.9, 3003.8};
  derive(reading);
  EXPECT_THAT(state_json({}, reading), HasValues(R"({"soc_pct": null, "mosfet_temperature_c": null,
    "cell_temperatures_c": [-49.9, null], "cell_temperature_max_c": -49.9})"));
}

TEST(Reading, EstimatesStoredEnergyFromTheRatingIfItMust) {
  Reading reading;
  reading[Quantity::voltage_v] = 50;
  reading[Quantity::soc_pct] = 40;
  reading[Quantity::design_ah] = 100;
  derive(reading);
  EXPECT_THAT(state_json({}, reading), HasValues(R"({"remaining_kwh": 2, "remaining_ah": "absent"})"));
}

TEST(Timestamp, IsWrittenAndReadBackPast2038) {
  const WallTime time = CalendarTime{2040, 2, 29, 23, 59, 58}.as_utc() + 7ms;
  EXPECT_EQ(iso_timestamp(time), "2040-02-29T23:59:58.007Z");
  EXPECT_EQ(parse_iso_timestamp("2040-02-29T23:59:58.007Z < 7E"), time);
  EXPECT_FALSE(parse_iso_timestamp("2041-02-29T23:59:58.007Z"));
}

}  // namespace
}  // namespace bms2mqtt::test
