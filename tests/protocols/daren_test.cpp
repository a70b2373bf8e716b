// Every frame here is constructed.
#include "framing/ydt1363.hpp"
#include "tests/protocols/bit_table.hpp"
#include "tests/support/checks.hpp"

namespace bms2mqtt::test {
namespace {

Bytes daren(int code, const std::string& info = "", int address = 1) {
  return ydt1363::encode({0x22, address, code, hex(info), 0x4A});
}

/// Two cells and 100 Ah. `status` is the five words and the five masks.
std::string daren_values(const std::string& soc, const std::string& remaining,
                         const std::string& status = repeated("0000", 10)) {
  return "00" + soc + "0294 02 0CE4 0CE9 FFCE 0000 012C 02 FF9C 00D2 FF06 0000 0061 0D 2710" + remaining + "0009" +
         status;
}

Json daren_pack(const std::string& info) { return decode_pack("daren", {daren(0x42, "01"), daren(0, info)}); }

/// With this word at that place among the ten.
Json daren_status(int place, const std::string& word) {
  return daren_pack(daren_values("1388", "1388", repeated("0000", place) + word + repeated("0000", 9 - place)));
}

std::string daren_request(int command, const Target& target) {
  const Protocol& protocol = protocol_named("daren");
  const auto request = protocol.request(*std::ranges::find(protocol.traits().commands, command, &Command::id), target);
  return request ? std::string(as_text(request->bytes)) : "nothing";
}

TEST(Daren, SendsTheRequestsThatRealPacksAnswer) {
  EXPECT_EQ(daren_request(0x42, {1}), "~22014A42E00201FD28\r");
  EXPECT_EQ(daren_request(0x51, {1}), "~22014A510000FDA0\r");
  EXPECT_EQ(daren_request(0xB004, {1}), "~22014AB0600A010104FF00FB6B\r");
  EXPECT_EQ(daren_request(0x42, {8, 1}), ">220842420000FDA8\r");
  EXPECT_EQ(daren_request(0xB004, {8, 1}), "nothing");
}

TEST(Daren, ReadsTheShortAndTheLongForm) {
  for (const int tail : {0, 13}) {
    EXPECT_THAT(
        daren_pack(daren_values("1D4C", "1D4C") + repeated("00", tail)),
        HasValues(
            R"({"voltage_v": 6.6, "cell_voltages_v": [3.3, 3.305], "ambient_temperature_c": -5, "mosfet_temperature_c": 30,
      "cell_temperatures_c": [-10, 21], "current_a": -2.5, "soc_pct": 75, "soh_pct": 97, "full_ah": 100, "remaining_ah": 75, "cycles": 9})"));
  }
}

TEST(Daren, TakesTheScaleOfTheSocFromTheCapacities) {
  EXPECT_EQ(daren_pack(daren_values("0050", "1F40"))["soc_pct"], 80);
  EXPECT_EQ(daren_pack(daren_values("0050", "0050"))["soc_pct"], 0.8);
  EXPECT_EQ(daren_pack(daren_values("0064", "2710"))["soc_pct"], 100);
  EXPECT_EQ(daren_pack(daren_values("0064", "0064"))["soc_pct"], 1);
}

TEST(Daren, RecognisesTheVariantThatStartsWithAnArrow) {
  const Bytes reply = ydt1363::encode({0x22, 8, 0, hex(daren_values("1388", "1388")), 0x42, '>'});
  const Bytes request = to_bytes(">220842420000FDA8\r");
  EXPECT_THAT(decode_pack("daren", {request, reply}), HasValues(R"({"address": 8, "current_a": -2.5})"));
  EXPECT_EQ(protocol_named("daren").decode(request, reply).variant, 1);
}

TEST(Daren, NamesTheFetsOnlyWhenBothAreAlike) {
  EXPECT_THAT(daren_status(4, "0023"), HasValues(R"({"charge_fet": true, "discharge_fet": true})"));
  EXPECT_THAT(daren_status(4, "0020"), HasValues(R"({"charge_fet": false, "discharge_fet": false})"));
  for (const char* one : {"0021", "0022"}) {
    EXPECT_THAT(daren_status(4, one), HasValues(R"({"charge_fet": null, "discharge_fet": null})"));
  }
}

TEST(Daren, NamesCellsAbove16InTheLongForm) {
  const std::string info = "00 1388 1734 12" + repeated("0CE4", 18) +
                           "0000 0000 0000 01 00D2 0000 0000 0064 01 2710 1388 0009" + repeated("0000", 7) +
                           "8000 0000 0001 0002 0000 0000 0001 0000 00 0000";
  EXPECT_THAT(daren_pack(info), HasValues(R"({"balancing_cells": [1, 18],
    "alarms": [{"code": "cell_overvoltage", "level": "warning", "cells": [16, 17]}]})"));
}

TEST(Daren, ReadsItsIdentityAndItsRatedCapacity) {
  const std::string texts = spaced_hex(to_bytes("BOARD     RACK      16S100A   "));
  EXPECT_THAT(
      decode_pack("daren", {daren(0x51), daren(0, texts + "01 00 0C 0101"), daren(0xB0, "01 01 03 FF 00"),
                            daren(0, "B0 01 01 03 FF 1E 413132" + repeated("20", 27)), daren(0xB0, "01 01 04 FF 00"),
                            daren(0, "B0 01 01 04 FF 06 1388 2774 2710")}),
      HasValues(
          R"({"model": "RACK 16S100A", "firmware": "01.00.12", "serial": "A12", "full_ah": 101, "design_ah": 100})"));
}

TEST(Daren, MakesNothingOfAWriteOrOfAnotherVersion) {
  EXPECT_THAT(decode_frames("daren", {daren(0xB0, "01 02 04 FF 00"), daren(0, "B0 01 02 04 FF 06 1388 2774 2710")}),
              IsEmpty());
  EXPECT_THAT(decode_frames("daren", {ydt1363::encode({0x20, 1, 0, hex(daren_values("1388", "1388")), 0x4A})}),
              IsEmpty());
}

TEST(Daren, KnowsEveryBit) {
  const auto bits = [](int place) {
    return joined_meanings(16, [place](const std::string& word) { return daren_status(place, word); });
  };
  EXPECT_EQ(bits(0),
            "cell_overvoltage:protection, cell_undervoltage:protection, pack_overvoltage:protection, "
            "pack_undervoltage:protection, cell_overvoltage:warning, cell_undervoltage:warning, "
            "pack_overvoltage:warning, pack_undervoltage:warning, cell_imbalance:warning, , , , , other_fault:fault, "
            "cell_imbalance:protection, standby");
  EXPECT_EQ(bits(1),
            "charging, discharging, charge_overcurrent:protection, short_circuit:protection, "
            "discharge_overcurrent:protection, discharge_overcurrent:protection, charge_overcurrent:warning, "
            "discharge_overcurrent:warning, , , , , , , , ");
  EXPECT_EQ(
      bits(2),
      "charge_overtemperature:protection, charge_undertemperature:protection, discharge_overtemperature:protection, "
      "discharge_undertemperature:protection, ambient_overtemperature:protection, ambient_undertemperature:protection, "
      "mosfet_overtemperature:protection, mosfet_undertemperature:protection, charge_overtemperature:warning, "
      "charge_undertemperature:warning, discharge_overtemperature:warning, discharge_undertemperature:warning, "
      "ambient_overtemperature:warning, ambient_undertemperature:warning, mosfet_overtemperature:warning, "
      "mosfet_undertemperature:warning");
  EXPECT_EQ(bits(3),
            "cell_imbalance:warning, charge_fet_fault:fault, sd_card_fault:fault, internal_communication_fault:fault, "
            "storage_fault:fault, , , low_soc:warning, mosfet_overtemperature:protection, "
            "mosfet_overtemperature:warning, current_limiter_fault:fault, front_end_fault:fault, cell_failure:fault, "
            "temperature_sensor_fault:fault, charge_fet_fault:fault, discharge_fet_fault:fault");
  EXPECT_EQ(bits(4), ", , other_fault:fault, other_fault:fault, , , , , , , , , , , , ");
  EXPECT_EQ(conditions(daren_status(5, "0001")), "cell_overvoltage:protection");
  EXPECT_EQ(conditions(daren_status(6, "0001")), "cell_undervoltage:protection");
  EXPECT_EQ(conditions(daren_status(8, "0001")), "cell_undervoltage:warning");
}

}  // namespace
}  // namespace bms2mqtt::test
