// Every frame here is constructed.
#include "tests/protocols/bit_table.hpp"
#include "tests/support/checks.hpp"

namespace bms2mqtt::test {
namespace {

const std::string pace_record = "02 0CE4 0CE9 06 0B72 0B7C 8000 0A46 0BD6 0B40 FF06 19CD 1388 03 2710 0009 2AF8";

Bytes pace(int address, int code, const std::string& info = "") { return ydt(address, code, info, 0x25); }

Json pace_status(const std::string& block) {
  return decode_pack("pace", {pace(1, 0x44, "01"), pace(1, 0, "00 01 02 0000 06 000000000000 000000" + block)});
}

TEST(Pace, ReadsATailOfAnyLength) {
  for (int tail = 0; tail <= 30; ++tail) {
    const Json pack =
        decode_pack("pace", {pace(1, 0x42, "01"), pace(1, 0, "00 01" + pace_record + repeated("33", tail))});
    EXPECT_THAT(pack, HasValues(R"({"cell_temperatures_c": [20, 21, null, -10], "mosfet_temperature_c": 30,
      "ambient_temperature_c": 15, "current_a": -2.5, "voltage_v": 6.605, "remaining_ah": 50, "full_ah": 100, "cycles": 9, "design_ah": 110})"));
    EXPECT_EQ(pack["soc_pct"], tail == 1 || tail >= 10 ? 51 : 50);
    EXPECT_EQ(pack.contains("soh_pct"), tail >= 10);
  }
}

TEST(Pace, FindsTheTailThatFitsAWholeStack) {
  EXPECT_THAT(
      decode_frames("pace", {pace(0xFF, 0x42, "FF"), pace(1, 0, "00 02" + pace_record + "31" + pace_record + "33")}),
      ElementsAre(HasValues(R"({"address": 1, "soc_pct": 49})"), HasValues(R"({"address": 2, "soc_pct": 51})")));
}

TEST(Pace, ARelayedReplyBelongsToThePackInItsInfo) {
  const Bytes reply = pace(1, 0, "00 03" + pace_record);
  EXPECT_THAT(decode_pack("pace", {pace(3, 0x42, "03"), reply}), HasValues(R"({"address": 3})"));
  EXPECT_EQ(protocol_named("pace").decode(pace(2, 0x42, "02"), reply).verdict, Verdict::foreign);
}

TEST(Pace, TheMastersSerialIsNotGivenToASlave) {
  EXPECT_THAT(decode_pack("pace", {pace(4, 0xC2), pace(1, 0, "4D31" + repeated("20", 18) + repeated("39", 20))}),
              HasValues(R"({"address": 1, "serial": "M1"})"));
}

TEST(Pace, ReadsSwitchesAndBalancingWhateverFollows) {
  for (const char* extra : {"", "31", "FFFFFFFFFF"}) {
    EXPECT_THAT(pace_status(std::string("0000 04 FF 00 0180 0000") + extra),
                HasValues(R"({"charge_fet": false, "discharge_fet": true, "balancing_cells": [1, 16], "alarms": []})"));
  }
}

TEST(Pace, KnowsEveryBit) {
  EXPECT_EQ(meanings_of_bits(24, [](const std::string& word) { return pace_status(word + "00 00 0000 0000"); }),
            (Meanings{"current_limiter",
                      "",
                      "",
                      "powered_by_pack",
                      "reverse_polarity:protection",
                      "charger_present",
                      "",
                      "heating",
                      "charge_overtemperature:protection",
                      "discharge_overtemperature:protection",
                      "charge_undertemperature:protection",
                      "discharge_undertemperature:protection",
                      "mosfet_overtemperature:protection",
                      "ambient_overtemperature:protection",
                      "ambient_undertemperature:protection",
                      "full",
                      "cell_overvoltage:protection",
                      "cell_undervoltage:protection",
                      "pack_overvoltage:protection",
                      "pack_undervoltage:protection",
                      "charge_overcurrent:protection",
                      "discharge_overcurrent:protection",
                      "short_circuit:protection",
                      "charger_overvoltage:protection"}));
  EXPECT_EQ(meanings_of_bits(8, [](const std::string& word) { return pace_status("00000000" + word + "0000 0000"); }),
            (Meanings{"charge_fet_fault:fault", "discharge_fet_fault:fault", "temperature_sensor_fault:fault",
                      "internal_communication_fault:fault", "cell_failure:fault", "front_end_fault:fault",
                      "current_limiter_fault:fault", "heater_fault:fault"}));
  EXPECT_EQ(
      meanings_of_bits(16, [](const std::string& word) { return pace_status("00000000 00 0000" + word); }),
      (Meanings{"charge_overtemperature:warning", "discharge_overtemperature:warning",
                "charge_undertemperature:warning", "discharge_undertemperature:warning",
                "ambient_overtemperature:warning", "ambient_undertemperature:warning", "mosfet_overtemperature:warning",
                "low_soc:warning", "cell_overvoltage:warning", "cell_undervoltage:warning", "pack_overvoltage:warning",
                "pack_undervoltage:warning", "charge_overcurrent:warning", "discharge_overcurrent:warning", "", ""}));
}

}  // namespace
}  // namespace bms2mqtt::test
