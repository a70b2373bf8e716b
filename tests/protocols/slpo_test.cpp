// The document has no example frames: all of these are constructed.
#include "tests/protocols/bit_table.hpp"
#include "tests/support/checks.hpp"

namespace bms2mqtt::test {
namespace {

Json slpo_live(const std::string& warnings, const std::string& status = "000F", const std::string& current = "007B",
               const std::string& details = repeated("0000", 6)) {
  const std::string data = "0000" + warnings + status + "1356" + current + "0050 0062 000C 000F" +
                           repeated("0CE4", 15) + "FFFF 012C FF9C 00C8 00D2" + details + "00DC C15C";
  return decode_pack("slpo", {hex("01 03 00 00 00 25 84 11"), rtu("01 03 4A" + data)});
}

TEST(Slpo, SendsTheComputedRequests) {
  const Protocol& protocol = protocol_named("slpo");
  EXPECT_EQ(protocol.request(protocol.probe(), {170})->bytes, hex("AA 03 00 00 00 25 9D CA"));
  EXPECT_EQ(protocol.request({5000, "", Cadence::identity}, {1})->bytes, hex("01 03 13 88 00 14 C1 6B"));
}

TEST(Slpo, ReadsTheRealTimeTable) {
  const Json pack = slpo_live("0000");
  EXPECT_THAT(pack, HasValues(R"({"voltage_v": 49.5, "current_a": 12.3, "soc_pct": 80, "soh_pct": 98, "cycles": 12,
    "mosfet_temperature_c": 30, "cell_temperatures_c": [-10, 20, 21, 22], "vp_voltage_v": 49.5, "charge_fet": true,
    "discharge_fet": true, "alarms": [], "remaining_ah": "absent"})"));
  EXPECT_EQ(pack["cell_voltages_v"].size(), 15);
}

TEST(Slpo, TakesTheSignOfTheCurrentFromTheState) {
  EXPECT_EQ(slpo_live("0000", "0002", "007B")["current_a"], -12.3);
  EXPECT_EQ(slpo_live("0000", "0003", "FF85")["current_a"], 12.3);
  EXPECT_EQ(slpo_live("0000", "0001", "FFFF")["current_a"], -0.1);
}

TEST(Slpo, KnowsEveryWarning) {
  EXPECT_EQ(meanings_of_bits(16, [](const std::string& word) { return slpo_live(word, "0000"); }),
            (Meanings{"current_limiter_fault:fault", "current_limiter_fault:fault", "short_circuit:warning",
                      "short_circuit:protection", "overtemperature:warning", "overtemperature:protection",
                      "undertemperature:warning", "undertemperature:protection", "charge_overcurrent:warning",
                      "charge_overcurrent:protection", "discharge_overcurrent:warning",
                      "discharge_overcurrent:protection", "cell_overvoltage:warning", "cell_overvoltage:protection",
                      "cell_undervoltage:warning", "cell_undervoltage:protection"}));
}

TEST(Slpo, NamesTheCellsAndProbes) {
  EXPECT_THAT(slpo_live("0050", "0000", "0000", "0004 0001 0000 0020 0001 0200"), HasValues(R"({"alarms": [
    {"code": "cell_overvoltage", "level": "warning", "cells": [2, 9]}, {"code": "cell_undervoltage", "level": "protection", "cells": [11]},
    {"code": "cell_undertemperature", "level": "protection"}, {"code": "mosfet_overtemperature", "level": "warning"}]})"));
}

TEST(Slpo, ReadsWhateverPartAnotherMasterAsksFor) {
  EXPECT_THAT(
      decode_pack("slpo", {rtu("01 04 0003 0003"), rtu("01 04 06 1356 FF85 0050")}),
      HasValues(R"({"voltage_v": 49.5, "current_a": -12.3, "soc_pct": 80, "alarms": "absent", "cycles": "absent"})"));
}

TEST(Slpo, ReadsTheDeviceTable) {
  const Bytes reply = rtu(
      "01 03 28 2107 0000 1234 5678 12C0 01F4 03E8 0500 0C80 01F4 0002 000F 0001 0003 0001 0009 0002 1507 0E08 1E00");
  EXPECT_THAT(
      decode_pack("slpo", {hex("01 03 13 88 00 14 C1 6B"), reply}),
      HasValues(R"({"serial": "2107000012345678", "firmware": "3.1.9", "protocol_version": "2", "design_ah": 100,
                "manufactured": "2021-07-14T08:30:00", "settings": {"rated_voltage_v": 48, "rated_current_a": 50,
                "rated_cell_voltage_v": 3.2, "parallel_cell_count": 2, "cell_count": 15, "wifi_access_point_supported": true,
                "wifi_station_supported": false, "bluetooth_supported": true}})"));
}

TEST(Slpo, TranslatesTheLogAndSkipsEmptySlots) {
  const Decoded decoded = protocol_named("slpo").decode(
      rtu("01 03 03E9 000F"), rtu("01 03 1E 190301020304 000E 0007 000000000000 0000 0000 190301020305 0028 0000"));
  const std::vector<Record>& records = decoded.reports.at(0).history.records;
  ASSERT_EQ(records.size(), 2);
  EXPECT_THAT(
      record_json(records[0], 1),
      HasValues(R"({"time": "2025-03-01T02:03:04", "code": "pack_undervoltage", "level": "protection", "detail": 7})"));
  EXPECT_THAT(record_json(records[1], 1), HasValues(R"({"code": "low_soc", "level": "ok"})"));
}

TEST(Slpo, AReservedTypeInTheLogIsNoAlarm) {
  const Decoded decoded = protocol_named("slpo").decode(rtu("01 03 03E9 0005"), rtu("01 03 0A 190301020304 000B 0000"));
  EXPECT_THAT(record_json(decoded.reports.at(0).history.records.at(0), 1),
              HasValues(R"({"type": 11, "code": "absent", "level": "absent"})"));
}

}  // namespace
}  // namespace bms2mqtt::test
