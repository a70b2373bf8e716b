// Every frame here is constructed.
#include "framing/ydt1363.hpp"
#include "tests/protocols/bit_table.hpp"
#include "tests/support/checks.hpp"

namespace bms2mqtt::test {
namespace {

Json topband_pack(int command, const std::string& info, int version = 0x21) {
  return decode_pack("topband", {ydt(1, command, "01", 0x21), ydt(1, 0, info, version)});
}

Json topband_status(const std::string& bytes) {
  return topband_pack(0x44, "01 02 0000 07 00000000000000 00 00 08" + bytes);
}
Json topbms_status(const std::string& bytes) {
  return topband_pack(0x44, "01 02 0000 06 000000000000 00 00 0003 0F" + bytes, 0x52);
}

Json topband_identity(const std::string& last) {
  const Bytes text = to_bytes(fmt::format("{:20}{:4}{:40}", "RACK-48100", "AB07", last));
  return decode_pack("topband", {ydt(1, 0x51, "", 0x21), ydt1363::encode_plain_text({0x21, 1, 0, text})});
}

TEST(Topband, ReadsValuesAndOnlyTheProbesThatTheSourcesAgreeOn) {
  EXPECT_THAT(
      topband_pack(0x42,
                   "01 02 0CE4 0CE9 07 0B72 0B7C 0A46 0B72 0C3A 0B40 0BD6 FF06 0294 1388 04 2710 0009 32 63 0000"),
      HasValues(
          R"({"cell_voltages_v": [3.3, 3.305], "cell_temperatures_c": [20, 21, -10, 20], "ambient_temperature_c": 15,
    "mosfet_temperature_c": "absent", "current_a": -2.5, "voltage_v": 6.6, "remaining_ah": 50, "full_ah": 100, "cycles": 9,
    "soc_pct": 50, "soh_pct": 99, "balancing_cells": "absent"})"));
}

TEST(Topband, RecognisesATopbmsBoardAndSendsItNoUnknownCommand) {
  const std::string info =
      "01 02 0CE4 0CE9 06 003C 003D 001E 003C 0050 0050 00FA 0294 1388 06 2710 0009 32 63 0002 00000000";
  EXPECT_THAT(topband_pack(0x42, info, 0x52), HasValues(R"({"cell_temperatures_c": [20, 21, -10, 20], "current_a": 2.5,
    "ambient_temperature_c": "absent", "balancing_cells": [2]})"));
  const Protocol& protocol = protocol_named("topband");
  const Target target{1, protocol.decode({}, ydt(1, 0, info, 0x52)).variant};
  EXPECT_EQ(as_text(protocol.request(protocol.probe(), target)->bytes), "~21014642E00201FD34\r");
  for (const Command& command : protocol.traits().commands) {
    EXPECT_EQ(protocol.request(command, target).has_value(), !command.is_identity()) << command.name;
  }
}

TEST(Topband, ReadsItsIdentityFromPlainText) {
  EXPECT_THAT(topband_identity("Maker"),
              HasValues(R"({"model": "RACK-48100", "firmware": "AB07", "manufacturer": "Maker", "serial": null})"));
  EXPECT_THAT(topband_identity("TB2401230042"), HasValues(R"({"serial": "TB2401230042", "manufacturer": "absent"})"));
}

TEST(Topband, ReadsThresholdsInItsOwnUnits) {
  EXPECT_THAT(
      topband_pack(0x47, "0E42 0B54 0A8C 0CD0 0AAA 2904 1680 1220 10E0 0D02 09E2 2710"),
      HasValues(R"({"settings": {"cell_overvoltage_protection_v": 3.65, "charge_overtemperature_protection_c": 55,
    "charge_overcurrent_protection_a": 105, "pack_overvoltage_protection_v": 57.6, "pack_undervoltage_protection_v": 43.2,
    "discharge_undertemperature_protection_c": -20, "discharge_overcurrent_protection_a": 100}})"));
}

TEST(Topband, ReadsItsFetsAndWhichSideATemperatureIsOn) {
  EXPECT_THAT(topband_status("00 04 0000 00 000000"),
              HasValues(R"({"charge_fet": false, "discharge_fet": true, "alarms": []})"));
  EXPECT_THAT(topbms_status("00000000 00 01 00" + repeated("00", 8)),
              HasValues(R"({"charge_fet": false, "discharge_fet": true})"));
  EXPECT_EQ(conditions(topband_status("40 06 0000 00 100000")),
            "charge_undertemperature:protection cell_undertemperature:warning");
  EXPECT_EQ(conditions(topband_status("00 06 0000 00 040080")), "ambient_undertemperature:protection");
  EXPECT_EQ(conditions(topband_status("00 06 0000 00 000030")), "");
}

TEST(Topband, KnowsEveryBit) {
  const auto bits = [](int byte) {
    return joined_meanings(8, [byte](const std::string& word) {
      return topband_status(repeated("00", byte) + word + repeated("00", 7 - byte));
    });
  };
  EXPECT_EQ(bits(0),
            "cell_overvoltage:protection, cell_undervoltage:warning, charge_overcurrent:protection, "
            "cell_overvoltage:warning, discharge_overcurrent:protection, discharge_overtemperature:protection, "
            "charge_overtemperature:protection, pack_undervoltage:warning");
  EXPECT_EQ(bits(1),
            "current_limiter, , , short_circuit:protection, cell_undervoltage:protection, "
            "pack_undervoltage:protection, reverse_polarity:protection, low_soc:warning");
  EXPECT_EQ(bits(2),
            "buzzer, charge_failure:fault, other_fault:warning, full, charger_present, heating, discharging, charging");
  EXPECT_EQ(bits(3),
            ", , , , cell_undervoltage:protection, other_fault:protection, fire_suppression:fault, precharge_fet");
  EXPECT_EQ(bits(4), ", , , , , , , ");
  EXPECT_EQ(bits(5),
            "pack_overvoltage:warning, mosfet_overtemperature:warning, ambient_undertemperature:warning, "
            "ambient_overtemperature:warning, cell_undertemperature:warning, cell_overtemperature:warning, "
            "discharge_overcurrent:warning, charge_overcurrent:warning");
  EXPECT_EQ(
      bits(6),
      "bms_overtemperature:warning, bms_overtemperature:protection, discharge_fet_fault:fault, charge_fet_fault:fault, "
      "current_sensor_fault:fault, front_end_fault:fault, temperature_sensor_fault:fault, cell_failure:fault");
  EXPECT_EQ(bits(7),
            "discharge_overcurrent:protection, , pack_overvoltage:protection, mosfet_overtemperature:protection, "
            "discharge_switched_off, charge_switched_off, ambient_overtemperature:protection, "
            "ambient_overtemperature:protection");
}

TEST(Topband, KnowsEveryBitOfATopbmsBoard) {
  const auto with = [](int byte, const std::string& word) {
    return topbms_status(repeated("00", byte - 1) + word + repeated("00", 15 - byte));
  };
  const auto bits = [&](int byte) {
    return joined_meanings(8, [&](const std::string& word) { return with(byte, word); });
  };
  const char* temperatures =
      "charge_overtemperature:{0}, charge_undertemperature:{0}, discharge_overtemperature:{0}, "
      "discharge_undertemperature:{0}, ambient_overtemperature:{0}, ambient_undertemperature:{0}, "
      "mosfet_overtemperature:{0}, mosfet_undertemperature:{0}";
  EXPECT_EQ(
      bits(1),
      "cell_overvoltage:warning, cell_undervoltage:warning, pack_overvoltage:warning, pack_undervoltage:warning, "
      "charge_overcurrent:warning, discharge_overcurrent:warning, cell_imbalance:warning, cell_imbalance:protection");
  EXPECT_EQ(bits(2),
            "cell_overvoltage:protection, cell_undervoltage:protection, pack_overvoltage:protection, "
            "pack_undervoltage:protection, charge_overcurrent:protection, discharge_overcurrent:protection, "
            "discharge_overcurrent:protection, short_circuit:protection");
  EXPECT_EQ(bits(3), fmt::format(fmt::runtime(temperatures), "warning"));
  EXPECT_EQ(bits(4), fmt::format(fmt::runtime(temperatures), "protection"));
  EXPECT_EQ(bits(5),
            "reverse_polarity:protection, low_soc:warning, charge_fet_fault:fault, discharge_fet_fault:fault, "
            "cell_overtemperature:warning, cell_undertemperature:warning, charging, discharging");
  EXPECT_EQ(bits(6), ", , precharge_fet, charger_present, full, , current_limiter, ");
  EXPECT_EQ(bits(7), ", heating, , , , buzzer, , ");
  EXPECT_THAT(with(9, "01"), HasValues(R"({"alarms": [{"code": "cell_failure", "level": "fault", "cells": [9]}]})"));
  EXPECT_EQ(conditions(with(15, "10")), "other_fault:fault");
}

}  // namespace
}  // namespace bms2mqtt::test
