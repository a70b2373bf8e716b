// Every frame here is constructed.
#include "tests/protocols/bit_table.hpp"
#include "tests/support/checks.hpp"

namespace bms2mqtt::test {
namespace {

Json seplos_reply(int command, const std::string& info, int version = 0x20) {
  return decode_pack("seplos", {ydt(0, command, "00", version), ydt(0, 0, info, version)});
}

/// 30.1 °C, 45 A, 54 V and 48.3 Ah are the document's examples.
std::string seplos_values(int cells, const std::string& current = "1194",
                          const std::string& last_words = repeated("0000", 4)) {
  return fmt::format(
      "00 01 {:02X} {} 06 0BD8 0A47 08B7 0B0F 0B73 0BD7 {} {:04X} 12DE 0A DAC0 0056 DAC0 0003 03E8 1519 {}", cells,
      repeated("0D2F", cells), current, cells * 3375 / 10, last_words);
}

/// `block` holds the first bytes of the twenty.
Json seplos_status(std::string block) {
  std::erase(block, ' ');
  block.resize(40, '0');
  return seplos_reply(0x44, "00 00 02 0000 06 000000000000 00 00 14" + block);
}

TEST(Seplos, ReadsAnyCellCount) {
  for (const int cells : {7, 14, 15, 16}) {
    const Json pack = seplos_reply(0x42, seplos_values(cells));
    EXPECT_NEAR(pack["voltage_v"], cells * 3.375, 0.01);
    EXPECT_EQ(pack["cell_voltages_v"], std::vector(static_cast<std::size_t>(cells), 3.375));
    EXPECT_THAT(pack, HasValues(R"({"cell_temperatures_c": [30.1, -10, null, 10], "cell_temperature_min_c": -10,
      "ambient_temperature_c": 20, "mosfet_temperature_c": 30, "current_a": 45, "remaining_ah": 48.3,
      "full_ah": 560, "soc_pct": 8.6, "design_ah": 560, "cycles": 3, "soh_pct": 100, "port_voltage_v": 54.01,
      "lifetime_charged_kwh": "absent"})"));
  }
}

TEST(Seplos, ReadsTheWordsThatTheDocumentCallsReserved) {
  EXPECT_THAT(seplos_reply(0x42, seplos_values(16, "0000", "FFFE FED4 007B 1964")),
              HasValues(R"({"current_a": 0, "state": "idle", "current_offset_a": -0.002, "idle_current_a": -0.3,
                "lifetime_charged_kwh": 12.3, "lifetime_discharged_kwh": null})"));
}

TEST(Seplos, DropsTheRepeatedProbesOfASmallPack) {
  const std::string info =
      "00 00 08" + repeated("0CE4", 8) + "06 0B0F 0B73 0B73 0B73 0AAB 0AAB 0000 0A50 0000 0A" + repeated("0000", 10);
  EXPECT_THAT(seplos_reply(0x42, info), HasValues(R"({"cell_temperatures_c": [10, 20]})"));
}

TEST(Seplos, ReadsABoqiang) {
  EXPECT_THAT(
      seplos_reply(0x42, "00 01 01 0CE4 03 0853 0B73 0BD7 FF9C 014A 09C4 02 1388 0009", 0x26),
      HasValues(
          R"({"current_a": -1, "soc_pct": 50, "full_ah": 50, "cycles": 9, "cell_temperatures_c": [null], "soh_pct": "absent"})"));
  EXPECT_THAT(
      seplos_reply(0x44, "00 01 02 0001 03 000000 00 00 08" + repeated("FF", 8), 0x26),
      HasValues(
          R"({"alarms": [{"code": "cell_undervoltage", "level": "warning", "cells": [2]}], "charge_fet": "absent"})"));
  const Protocol& protocol = protocol_named("seplos");
  EXPECT_EQ(protocol.request(protocol.probe(), {.address = 0, .variant = 1})->bytes, ydt(0, 0x42, "01", 0x26));
}

TEST(Seplos, KnowsEveryEventBit) {
  EXPECT_EQ(meanings_of_bits(24, seplos_status), (Meanings{"charge_overtemperature:warning",
                                                           "charge_overtemperature:protection",
                                                           "charge_undertemperature:warning",
                                                           "charge_undertemperature:protection",
                                                           "discharge_overtemperature:warning",
                                                           "discharge_overtemperature:protection",
                                                           "discharge_undertemperature:warning",
                                                           "discharge_undertemperature:protection",
                                                           "cell_overvoltage:warning",
                                                           "cell_overvoltage:protection",
                                                           "cell_undervoltage:warning",
                                                           "cell_undervoltage:protection",
                                                           "pack_overvoltage:warning",
                                                           "pack_overvoltage:protection",
                                                           "pack_undervoltage:warning",
                                                           "pack_undervoltage:protection",
                                                           "voltage_sensor_fault:fault",
                                                           "temperature_sensor_fault:fault",
                                                           "current_sensor_fault:fault",
                                                           "button_fault:fault",
                                                           "cell_imbalance:fault",
                                                           "charge_fet_fault:fault",
                                                           "discharge_fet_fault:fault",
                                                           "current_limiter_fault:fault"}));
  EXPECT_EQ(meanings_of_bits(24, [](const std::string& word) { return seplos_status("000000" + word); }),
            (Meanings{"charger_overvoltage:protection",
                      "recharge_waiting",
                      "low_soc:warning",
                      "low_soc:protection",
                      "cell_too_low_to_charge:protection",
                      "reverse_polarity:protection",
                      "output_connection_fault:fault",
                      "",
                      "charge_overcurrent:warning",
                      "charge_overcurrent:protection",
                      "discharge_overcurrent:warning",
                      "discharge_overcurrent:protection",
                      "surge_overcurrent:protection",
                      "short_circuit:protection",
                      "surge_lockout:protection",
                      "short_circuit_lockout:protection",
                      "ambient_overtemperature:warning",
                      "ambient_overtemperature:protection",
                      "ambient_undertemperature:warning",
                      "ambient_undertemperature:protection",
                      "mosfet_overtemperature:protection",
                      "mosfet_overtemperature:warning",
                      "heating",
                      "severe_fault:fault"}));
  EXPECT_EQ(meanings_of_bits(16, [](const std::string& word) { return seplos_status(repeated("00", 12) + word); }),
            (Meanings{"storage_fault:fault", "clock_fault:fault", "voltage_uncalibrated:warning",
                      "current_uncalibrated:warning", "zero_uncalibrated:warning", "clock_invalid:warning", "", "", "",
                      "", "", "", "automatic_activation", "manual_activation", "", ""}));
}

TEST(Seplos, ReadsSwitchesBalancingAndOpenWires) {
  EXPECT_THAT(seplos_status("000000000000 0D 0180 14 0002"),
              HasValues(R"({"discharge_fet": true, "charge_fet": false, "balancing_cells": [1, 16],
                "flags": ["float_charging", "standby", "heating", "current_limiter"],
                "alarms": [{"code": "cell_open_wire", "level": "fault", "cells": [10]}]})"));
}

TEST(Seplos, GivesOneEntryForACodeWithItsHighestLevelAndItsCells) {
  EXPECT_THAT(
      seplos_reply(0x44, "00 00 03 020002 06 000000000000 00 00 14 0003" + repeated("00", 18)),
      HasValues(
          R"({"alarms": [{"code": "cell_overvoltage", "level": "protection", "cells": [1, 3]}], "alarm_level": "protection"})"));
}

TEST(Seplos, ReadsASlavesSummary) {
  const Bytes reply = ydt(3, 0x5A, "00 01 0D05 0CFB 0B7D 0B69 FF38 14B4 2710 4E20 01F4 14B5 000000000000 03 02 80 01");
  EXPECT_THAT(
      decode_pack("seplos", {ydt(3, 0x5A), reply}),
      HasValues(
          R"({"address": 3, "cell_max_v": 3.333, "cell_delta_v": 0.01, "cell_temperature_min_c": 19, "current_a": -2,
                "voltage_v": 53, "soc_pct": 50, "full_ah": 200, "alarms": [], "charge_fet": true, "cell_voltages_v": "absent"})"));
}

TEST(Seplos, TheTextOf51hIsTheInverterProtocol) {
  EXPECT_THAT(
      seplos_reply(0x51, "31313031" + repeated("20", 6) + "1006 43414E" + repeated("20", 17)),
      HasValues(R"({"model": "1101", "firmware": "16.6", "inverter_protocol": "CAN", "manufacturer": "absent"})"));
}

TEST(Seplos, ReadsTheClockAndIgnoresAPlaceholderSerial) {
  EXPECT_THAT(seplos_reply(0x4D, "07E9 03 1F 17 3B 07"), HasValues(R"({"clock": "2025-03-31T23:59:07"})"));
  EXPECT_THAT(seplos_reply(0xA2, "452D58585858" + repeated("31", 24)), HasValues(R"({"serial": null})"));
}

TEST(Seplos, ReadsAll87ParametersAndTheSwitches) {
  std::string info = "00 3C";
  for (int parameter = 0; parameter < 87; ++parameter) {
    info += parameter < 60 ? fmt::format("{:04X}", parameter == 55 ? 0xD8F0 : 3000 + parameter)
                           : fmt::format("{}{:02X}", parameter == 60 ? "1B" : "", parameter);
  }
  const Json settings = seplos_reply(0x47, info + "08 02 02 00 10 00 00 01 80" + repeated("41", 10))["settings"];
  EXPECT_EQ(std::ranges::count_if(settings, &Json::is_number), 87);
  EXPECT_THAT(settings, HasValues(R"({"cell_overvoltage_warning_v": 3.0, "cell_overvoltage_protection_v": 3.004,
    "cell_undervoltage_release_v": 3.007, "pack_overvoltage_protection_v": 30.14, "charger_overvoltage_release_v": 30.19,
    "charge_undertemperature_protection_c": 29.5, "heater_stop_c": 30.6, "mosfet_overtemperature_protection_c": 31.7,
    "discharge_overcurrent_protection_a": 100, "precharge_time_ms": 3057, "rated_capacity_ah": 30.58,
    "cell_imbalance_fault_delta_v": 0.6, "cell_count": 65, "low_soc_warning_pct": 78, "compensation_2_mohm": 8.6,
    "probe_check_enabled": true, "cell_overvoltage_warning_enabled": false, "cell_overvoltage_protection_enabled": true,
    "mosfet_overtemperature_protection_enabled": true, "balancing_enabled": true, "charge_limit_rule_enabled": true})"));
}

TEST(Seplos, SendsOnlyReadsWhenPolling) {
  std::vector<int> sent;
  for (const Command& command : protocol_named("seplos").traits().commands) {
    if (command.cadence != Cadence::overheard) {
      sent.push_back(command.id);
    }
  }
  EXPECT_THAT(sent, testing::UnorderedElementsAre(0x42, 0x44, 0x47, 0x4D, 0x4F, 0x51, 0xA2, 0xA4));
  // With an INFO byte, A2h is said to control recording.
  EXPECT_EQ(protocol_named("seplos").request({0xA2, "", Cadence::identity}, {0})->bytes, ydt(0, 0xA2));
}

const std::string v3_pia =
    "04 24 14B4 FC18 2710 9C40 0007 00FA 03E3 0005 0CF0 0B73 0CFB 0CE4 0B7D 0B69 0000 00B4 0096 03E8";
const std::string v3_pib =
    "04 34" + repeated("0DCD", 15) + "0000 0B73 0B7D 0B87 0A47" + repeated("0AAB", 4) + "0B41 0BD7";

TEST(SeplosV3, ReadsPiaAtAddressZero) {
  EXPECT_THAT(
      decode_pack("seplos-v3", {rtu("00 04 1000 0012"), rtu("00" + v3_pia)}),
      HasValues(R"({"address": 0, "voltage_v": 53, "current_a": -10, "full_ah": 400, "lifetime_discharged_ah": 70,
                "soc_pct": 25, "soh_pct": 99.5, "cycles": 5, "cell_delta_v": 0.023, "discharge_current_limit_a": 180,
                "charge_current_limit_a": 150})"));
}

TEST(SeplosV3, TakesAMastersUnrequestedBlocks) {
  const Json pack = decode_pack("seplos-v3", {rtu("02 04 1000 0012"), rtu("01" + v3_pia), rtu("01" + v3_pib)});
  EXPECT_THAT(pack, HasValues(R"({"address": 1, "voltage_v": 53, "cell_temperatures_c": [20, 21, 22, -10],
                                  "ambient_temperature_c": 15, "mosfet_temperature_c": 30})"));
  EXPECT_EQ(pack["cell_voltages_v"].size(), 15);
}

TEST(SeplosV3, TheCellCountShowsThatTheLastCellIsDead) {
  EXPECT_THAT(decode_pack("seplos-v3", {rtu("01 04 1300 0002"), rtu("01 04 04 0002 0010"), rtu("01" + v3_pib)}),
              HasValues(R"({"cell_min_v": 0, "cell_min_index": 16, "cell_temperatures_c": [20, 21]})"));
}

TEST(SeplosV3, AShortPibIsNotTakenForPia) {
  const Bytes reply = rtu("01 04 24" + repeated("0CE4", 16) + "0B73 0B7D");
  EXPECT_THAT(decode_frames("seplos-v3", {reply}), IsEmpty());
  EXPECT_THAT(decode_pack("seplos-v3", {rtu("01 04 1100 0012"), reply}),
              HasValues(R"({"cell_temperatures_c": [20, 21], "voltage_v": "absent"})"));
}

TEST(SeplosV3, ReadsTheCoils) {
  const Json pack = decode_pack(
      "seplos-v3", {rtu("01 01 1200 0090"), rtu("01 01 12 0001 0000 01 00 0200 08 00 00 10 04 08 10 41 FF 80")});
  EXPECT_THAT(pack, HasValues(R"({"balancing_cells": [2], "discharge_fet": true, "charge_fet": false})"));
  EXPECT_EQ(conditions(pack),
            "cell_undervoltage:warning cell_imbalance:warning charge_overcurrent:protection "
            "discharge_overcurrent_lockout:protection "
            "cell_undertemperature:warning mosfet_overtemperature:warning fire_suppression:fault full");
}

}  // namespace
}  // namespace bms2mqtt::test
