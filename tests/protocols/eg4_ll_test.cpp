// Every frame here is constructed.
#include "tests/protocols/bit_table.hpp"
#include "tests/support/checks.hpp"

namespace bms2mqtt::test {
namespace {

/// Registers 0 to 17: 52.8 V, -12.5 A, and sixteen cells.
const std::string eg4_head = "14A0 FB1E" + repeated("0CE4", 16);

/// Registers 18 to 38. `status` is the four words from 25 on.
std::string eg4_tail(const std::string& status = "0002 0000 0000 0000", const std::string& soc = "0050",
                     const std::string& probes = "14 15 FB 17") {
  return "001E 0000 0000" + soc + "0064 0063" + soc + status + "0000 002A 1575 2A00" + probes + "0000 0010 03E8 8001";
}

std::vector<Bytes> eg4_read(const std::string& data, int start = 0, int address = 2) {
  const std::size_t size = hex(data).size();
  return {rtu(fmt::format("{:02X} 03 {:04X} {:04X}", address, start, size / 2)),
          rtu(fmt::format("{:02X} 03 {:02X} {}", address, size, data))};
}

Decoded decoded_as(std::string_view protocol, const std::vector<Bytes>& exchange) {
  return protocol_named(protocol).decode(exchange[0], exchange[1]);
}

Json eg4_status(const std::string& status, const std::string& soc = "0014", const std::string& probes = "14141414") {
  return decode_pack("eg4-ll", eg4_read(eg4_head + eg4_tail(status, soc, probes)));
}

TEST(Eg4Ll, SendsTheKnownRequests) {
  const Protocol& protocol = protocol_named("eg4-ll");
  std::vector<Bytes> requests;
  for (const Command& command : protocol.traits().commands) {
    requests.push_back(protocol.request(command, {2}).value().bytes);
  }
  EXPECT_THAT(requests, ElementsAre(hex("02 03 00 00 00 27 05 E3"), hex("02 03 00 69 00 17 D5 EB"),
                                    hex("02 03 00 2D 00 5B 94 0B")));
}

TEST(Eg4Ll, ReadsTheLiveTable) {
  EXPECT_THAT(decode_pack("eg4-ll", eg4_read(eg4_head + eg4_tail())),
              HasValues(R"({"voltage_v": 52.8, "current_a": -12.5, "soc_pct": 80, "soh_pct": 99, "cycles": 42,
                "remaining_ah": 80, "full_ah": 100, "design_ah": 100, "charge_current_limit_a": 100,
                "mosfet_temperature_c": 30, "cell_temperatures_c": [20, 21, -5, 23], "balancing_cells": [1, 16],
                "alarms": [], "flags": ["discharging"], "charge_fet": "absent"})"));
}

TEST(Eg4Ll, ASmallPackHasTwoProbesAndARatingThatIsNotItsOwn) {
  const std::string table = "0528 0000" + repeated("0CE4", 4) + repeated("0000", 12) +
                            "0018 0000 0000 00C8 0064 0064 0032 0000 0000 0000 0000 0003 0000 55D4 A800"
                            "1516 0000 0000 0004 03E8 0000";
  EXPECT_THAT(decode_pack("eg4-ll", eg4_read(table, 0, 1)),
              HasValues(R"({"address": 1, "cell_voltages_v": [3.3, 3.3, 3.3, 3.3], "cell_temperatures_c": [21, 22],
                "full_ah": 400, "design_ah": "absent", "cycles": 3, "flags": ["standby"]})"));
}

TEST(Eg4Ll, TwoReadsAddUpToTheWholeTable) {
  std::vector<Bytes> frames = eg4_read(eg4_head);
  std::ranges::copy(eg4_read(eg4_tail(), 18), std::back_inserter(frames));
  EXPECT_EQ(decode_pack("eg4-ll", frames), decode_pack("eg4-ll", eg4_read(eg4_head + eg4_tail())));
}

TEST(Eg4Ll, KnowsEveryBit) {
  const Meanings shared{"pack_overvoltage",
                        "cell_overvoltage",
                        "pack_undervoltage",
                        "cell_undervoltage",
                        "charge_overcurrent",
                        "discharge_overcurrent",
                        "ambient_overtemperature",
                        "mosfet_overtemperature",
                        "charge_overtemperature",
                        "discharge_overtemperature",
                        "charge_undertemperature",
                        "discharge_undertemperature",
                        "low_soc"};
  Meanings warnings;
  Meanings protections;
  for (const std::string& code : shared) {
    warnings.push_back(code + ":warning");
    protections.push_back(code + ":protection");
  }
  warnings.insert(warnings.end(), {"full", "", ""});
  protections.insert(protections.end(), {"short_circuit:protection", "", ""});
  EXPECT_EQ(meanings_of_bits(16, [](const std::string& word) { return eg4_status("0004" + word + "0000 0000"); }),
            warnings);
  EXPECT_EQ(meanings_of_bits(16, [](const std::string& word) { return eg4_status("0004 0000" + word + "0000"); }),
            protections);
  EXPECT_EQ(conditions(eg4_status("8009 0000 0000 0017")),
            "cell_imbalance:fault voltage_sensor_fault:fault current_sensor_fault:fault temperature_sensor_fault:fault "
            "charging heating current_limiter");
}

TEST(Eg4Ll, TwoBitsTakeTheirMeaningFromTheValues) {
  EXPECT_EQ(conditions(eg4_status("0004 0040 0000 0000", "0014", "02020202")), "ambient_undertemperature:warning");
  EXPECT_EQ(conditions(eg4_status("0004 0000 1000 0000", "0064")), "full");
}

TEST(Eg4Ll, AddressOneMayHoldTheBanksTable) {
  const std::string bank = "0067 0000 0050 14A0 FC18" + repeated("0001", 9) + "15E0 0000 0000";
  for (const auto& exchange : {eg4_read(bank, 19, 1), eg4_read(repeated("0000", 19) + bank + "0000 0000 0000", 0, 1)}) {
    EXPECT_TRUE(decoded_as("eg4-ll", exchange).reports.at(0).whole_bank);
    EXPECT_THAT(decode_pack("eg4-ll", exchange), HasValues(R"({"voltage_v": 52.8, "current_a": -10, "soc_pct": 80,
      "charge_voltage_limit_v": 56, "alarms": "absent"})"));
  }
  EXPECT_FALSE(decoded_as("eg4-ll", eg4_read(bank, 19, 2)).accepted());
  EXPECT_EQ(decoded_as("eg4-ll", eg4_read("09C4 9AB0 9C40 0204", 25, 1)).reports.at(0).reading, Reading{});
}

TEST(Eg4Ll, ZerosAreNoReading) {
  for (const int address : {1, 2}) {
    const Decoded decoded = decoded_as("eg4-ll", eg4_read(repeated("0000", 39), 0, address));
    EXPECT_THAT(decoded.reports, IsEmpty());
    EXPECT_THAT(decoded.reason, HasSubstr("zeros"));
  }
}

TEST(Eg4Ll, IsToldFromAnSlpoByContent) {
  const auto eg4 = eg4_read(eg4_head + eg4_tail());
  const auto slpo = eg4_read("0000 0000 000F 1356 007B 0050 0062 000C 000F" + repeated("0CE4", 15) +
                             repeated("0000", 12) + "C15C 0000 0000");
  EXPECT_EQ(decoded_as("eg4-ll", eg4).fit, Fit::conclusive);
  EXPECT_EQ(decoded_as("slpo", slpo).fit, Fit::conclusive);
  EXPECT_EQ(decoded_as("slpo", eg4).verdict, Verdict::malformed);
  EXPECT_EQ(decoded_as("eg4-ll", slpo).verdict, Verdict::malformed);
  EXPECT_THAT(decode_frames("slpo", eg4_read(eg4_tail(), 18)), IsEmpty());
}

TEST(Eg4Ll, ReadsIdentityAndThresholds) {
  const std::string identity = "4C4650" + repeated("00", 21) + "5A3031543031 41313233" + repeated("00", 12);
  const std::string settings =
      repeated("0000", 17) + "09C4" + repeated("0000", 5) + "0E42 0000 0000 16D0" + repeated("0000", 33);
  EXPECT_THAT(decode_pack("eg4-ll", eg4_read(settings + identity + repeated("0000", 8), 45)),
              HasValues(R"({"model": "LFP", "firmware": "Z01T01", "serial": "A123", "settings": {
                "cell_undervoltage_protection_v": 2.5, "cell_overvoltage_protection_v": 3.65,
                "pack_overvoltage_protection_v": 58.4}})"));
  // The bank's table has cells there.
  EXPECT_THAT(decode_frames("eg4-ll", eg4_read(repeated("0000", 8) + repeated("0CE4", 15), 105, 1)), IsEmpty());
}

}  // namespace
}  // namespace bms2mqtt::test
