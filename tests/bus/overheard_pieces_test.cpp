// Every frame here is constructed.
#include "bus/listen/overheard_pack.hpp"
#include "tests/support/checks.hpp"

namespace bms2mqtt::test {
namespace {

/// One pack at address 1, as a listener hears it.
class Eavesdropper {
 public:
  explicit Eavesdropper(std::string_view protocol, int function = 3)
      : protocol_(protocol_named(protocol)), function_(function), pack_(protocol_, {1}, counters_, "pack") {}

  void hear(const Bytes& request, const Bytes& reply) {
    now_ += 50ms;
    for (const Report& report : protocol_.decode(request, reply).reports) {
      if (const std::optional<Reading> reading = pack_.add(report, {}, now_).reading) {
        states.push_back(state_json({}, *reading));
      }
    }
  }
  void read(int start, const std::string& data) {
    const std::size_t size = hex(data).size();
    hear(rtu(fmt::format("01 {:02X} {:04X} {:04X}", function_, start, size / 2)),
         rtu(fmt::format("01 {:02X} {:02X} {}", function_, size, data)));
  }
  void pause(Duration time = 1s) { now_ += time; }

  std::vector<Json> states;

 private:
  const Protocol& protocol_;
  int function_;
  BusCounters counters_;
  OverheardPack pack_;
  Instant now_{};
};

TEST(OverheardPieces, TheStateGivesTheCurrentItsSignInEitherOrder) {
  for (const bool state_first : {true, false}) {
    Eavesdropper slpo("slpo");
    for (int cycle = 0; cycle < 8; ++cycle) {
      // It discharges at 10 A and charges at 20 A, in turn.
      const bool charges = cycle % 2 == 0;
      for (const bool is_state : {state_first, !state_first}) {
        slpo.read(is_state ? 2 : 3, is_state ? (charges ? "000F" : "000E") : (charges ? "1356 00C8" : "1356 0064"));
      }
      slpo.pause();
    }
    EXPECT_EQ(slpo.states.size(), 7);
    EXPECT_THAT(slpo.states,
                testing::Each(testing::AnyOf(HasValues(R"({"current_a": 20})"), HasValues(R"({"current_a": -10})"))));
  }
}

TEST(OverheardPieces, APieceThatIsNoLongerReadLapsesButACountDoesNot) {
  Eavesdropper slpo("slpo");
  slpo.read(8, "000F");
  for (int cycle = 0; cycle < 20; ++cycle) {
    if (cycle < 5) {
      slpo.read(1, "0008 000E");
    }
    slpo.read(3, "1356 0064 0050");
    slpo.read(9, repeated("0CE4", 15));
    slpo.pause();
  }
  EXPECT_THAT(slpo.states.at(3), HasValues(R"({"current_a": -10, "alarm_level": "protection", "charge_fet": true})"));
  EXPECT_THAT(slpo.states.back(), HasValues(R"({"voltage_v": 49.5, "cell_max_v": 3.3, "soc_pct": 80, "current_a": null,
    "alarms": null, "charge_fet": null})"));
}

TEST(OverheardPieces, ReadingsGoOnWhenThePiecesComeInRotation) {
  Eavesdropper slpo("slpo");
  for (int cycle = 0; cycle < 20; ++cycle) {
    slpo.read(2, "000E 1356 0064");
    slpo.read(cycle % 2 == 0 ? 5 : 7, "0050");
    slpo.pause();
  }
  EXPECT_GE(slpo.states.size(), 9);
  EXPECT_THAT(slpo.states.back(), HasValues(R"({"soc_pct": 80, "cycles": 80})"));
}

TEST(OverheardPieces, OfASeplosV3AddUpCoilsIncluded) {
  Eavesdropper v3("seplos-v3", 4);
  for (int cycle = 0; cycle < 3; ++cycle) {
    v3.read(0x1000, "14A0 FC18");
    v3.read(0x1005, "01F4");
    v3.read(0x1100, repeated("0CE4", 8));
    v3.read(0x1108, repeated("0CE4", 8) + "0B73");
    v3.read(0x1118, "0B41 0BD7");
    v3.hear(rtu("01 01 1248 0008"), rtu("01 01 01 02"));
    v3.hear(rtu("01 01 1278 0002"), rtu("01 01 01 01"));
    v3.pause();
  }
  ASSERT_EQ(v3.states.size(), 2);
  EXPECT_THAT(v3.states[0], HasValues(R"({"voltage_v": 52.8, "current_a": -10, "soc_pct": 50, "cell_max_v": 3.3,
    "cell_temperatures_c": [20], "mosfet_temperature_c": 30, "discharge_fet": true, "charge_fet": false,
    "alarms": [{"code": "cell_overvoltage", "level": "protection"}], "balancing_cells": null})"));
}

TEST(OverheardPieces, SomeClearAlarmRegistersDoNotSayThatThereIsNoAlarm) {
  EXPECT_THAT(decode_pack("slpo", {rtu("01 03 001D 0002"), rtu("01 03 04 0000 0000")}),
              HasValues(R"({"alarms": null})"));
  EXPECT_EQ(conditions(decode_pack("slpo", {rtu("01 03 001D 0002"), rtu("01 03 04 0002 0000")})),
            "cell_overvoltage:protection");
}

TEST(OverheardBank, EachOfItsRepliesAges) {
  const std::string values = "C350 FB1E 3C 000A 000C 63 62 0D05 0101 0CFB 0203" + repeated("0B73", 15);
  for (const int stops : {0x61, 0x62, 0x63}) {
    Eavesdropper bank("pylon");
    for (int cycle = 0; cycle < 20; ++cycle) {
      for (const auto& [code, info] :
           {std::pair<int, std::string>{0x61, values}, {0x62, "20000000"}, {0x63, "D002 AFC8 0064 00C8 C0"}}) {
        if (code != stops || cycle < 5) {
          bank.hear(ydt(2, code), ydt(2, 0, info));
        }
      }
      bank.pause();
    }
    EXPECT_EQ(bank.states.back()["soc_pct"].is_null(), stops == 0x61);
    EXPECT_EQ(bank.states.back()["alarms"].is_null(), stops == 0x62);
    EXPECT_EQ(bank.states.back()["charge_current_limit_a"].is_null(), stops == 0x63);
  }
}

}  // namespace
}  // namespace bms2mqtt::test
