// What every registered plugin must do.
#include <random>

#include "bus/line/protocol_identifier.hpp"
#include "simulate/battery_model.hpp"
#include "tests/support/checks.hpp"

namespace bms2mqtt::test {
namespace {

/// Cold, discharging, and with a cell at 3338 mV, which is 0D 0A.
Battery awkward_battery(const Protocol& protocol, int offset = 0) {
  Battery battery =
      BatteryModel(simulation_of(protocol).first_address + offset, simulation_of(protocol).cells, false, {}).battery();
  battery.cells_mv[2] = 3338;
  battery.probes_c = {-12, 5, 21, 33};
  battery.current_a = -87.3;
  battery.full_ah = 400;
  battery.remaining_ah = 348;
  battery.balancing_mask = 0x0402;
  battery.charge_fet = false;
  return battery;
}

/// Requests and replies in turn, for every command that is ever sent.
std::vector<Bytes> conversation(const Protocol& protocol, Battery battery, bool only_live = false) {
  const std::unique_ptr<SimulatedPack> pack = simulation_of(protocol).new_pack();
  std::vector<Bytes> frames;
  for (const Command& command : protocol.traits().commands) {
    const bool is_sent = only_live ? command.cadence == Cadence::every_round : command.cadence != Cadence::overheard;
    if (const auto request = is_sent ? protocol.request(command, {battery.address}) : std::nullopt) {
      frames.push_back(request->bytes);
      frames.push_back(pack->answer(request->bytes, battery).value());
    }
  }
  return frames;
}

Bytes joined(const std::vector<Bytes>& frames) {
  Bytes all;
  std::ranges::for_each(frames, [&](const Bytes& frame) { append(all, frame); });
  return all;
}

std::vector<Bytes> frames_in(const Protocol& protocol, ByteView stream, std::size_t chunk) {
  Framer framer(protocol);
  std::vector<Bytes> frames;
  for (bool flushed = false; !flushed;) {
    const ByteView part = stream.first(std::min(chunk, stream.size()));
    stream = stream.subspan(part.size());
    framer.add(part);
    if ((flushed = part.empty())) {
      framer.flush();
    }
    while (const std::optional<Piece> piece = framer.next()) {
      if (!piece->is_damage()) {
        frames.push_back(piece->frame);
      }
    }
  }
  return frames;
}

class Contract : public testing::TestWithParam<std::string> {
 protected:
  const Protocol& protocol = protocol_named(GetParam());
  Battery battery = awkward_battery(protocol);
  std::vector<Bytes> frames = conversation(protocol, battery);
};

TEST_P(Contract, DecodesWhatItsSimulatedPackSays) {
  const Json pack = decode_pack(GetParam(), frames);
  EXPECT_EQ(untruths(pack, battery), "");
  for (const char* key :
       {"voltage_v", "current_a", "power_w", "soc_pct", "cell_voltages_v", "cell_temperatures_c", "firmware"}) {
    EXPECT_FALSE(pack.at(key).is_null()) << key;
  }
}

TEST_P(Contract, ReportsASimulatedAlarm) {
  battery.overvoltage_cell = 11;
  const Json pack = decode_pack(GetParam(), conversation(protocol, battery));
  // The HV2600 has no known alarm bits.
  EXPECT_EQ(conditions(pack).starts_with("cell_overvoltage:"), GetParam() != "foxess-hv");
}

TEST_P(Contract, FindsFramesThatAreSplitOrMerged) {
  for (const std::size_t chunk : {1U, 2U, 7U, 16U, 100000U}) {
    EXPECT_EQ(frames_in(protocol, joined(frames), chunk), frames) << chunk;
  }
}

TEST_P(Contract, FindsFramesAmongStrayBytes) {
  Bytes stream;
  for (const Bytes& frame : frames) {
    stream = joined({stream, hex("00 FF 7E 3A"), frame, hex("00")});
  }
  EXPECT_EQ(frames_in(protocol, stream, 5), frames);
}

TEST_P(Contract, DropsATruncatedReplyAndFindsTheNextFrame) {
  for (std::size_t size = 1; size < frames[1].size(); ++size) {
    const Bytes stream = joined({to_bytes(ByteView(frames[1]).first(size)), frames[2]});
    EXPECT_THAT(frames_in(protocol, stream, 16), ElementsAre(frames[2])) << size;
  }
}

TEST_P(Contract, NoFlippedBitGivesAWrongValue) {
  const std::vector<Bytes> live = conversation(protocol, battery, true);
  for (std::size_t frame = 0; frame < live.size(); ++frame) {
    for (std::size_t position = 0; position < 8 * live[frame].size(); ++position) {
      std::vector<Bytes> damaged = live;
      damaged[frame][position / 8] ^= static_cast<std::uint8_t>(1U << position % 8);
      for (const Json& pack : decode_frames(GetParam(), damaged)) {
        ASSERT_EQ(untruths(pack, battery), "") << "frame " << frame << ", bit " << position;
      }
    }
  }
}

TEST_P(Contract, AnotherPacksReplyIsNotTakenForThisOnes) {
  const std::vector<Bytes> others = conversation(protocol, awkward_battery(protocol, 2));
  const std::vector<Bytes> own = conversation(protocol, awkward_battery(protocol, 1));
  for (std::size_t at = 0; at < own.size(); at += 2) {
    for (const Report& report : protocol.decode(own[at], others[at + 1]).reports) {
      EXPECT_NE(report.address, battery.address + 1) << at;
    }
  }
}

TEST_P(Contract, ALateReplyIsNotTakenForAnotherCommands) {
  const Json truth = decode_pack(GetParam(), frames);
  for (std::size_t first = 0; first < frames.size(); first += 2) {
    for (std::size_t second = 0; second < frames.size(); second += 2) {
      std::vector<Bytes> with_late_reply = frames;
      with_late_reply.insert(with_late_reply.end(), {frames[first], frames[second], frames[first + 1]});
      const Json pack = decode_pack(GetParam(), with_late_reply);
      EXPECT_EQ(untruths(pack, battery), "") << first << " then " << second;
      EXPECT_EQ(pack["serial"], truth["serial"]) << first << " then " << second;
      EXPECT_EQ(pack["model"], truth["model"]) << first << " then " << second;
    }
  }
}

TEST_P(Contract, InventsNothingFromRandomBytes) {
  std::mt19937 random(1);
  Bytes noise(200'000);
  std::ranges::generate(noise, [&] { return static_cast<std::uint8_t>(random()); });
  EXPECT_THAT(decode_frames(GetParam(), {noise}), IsEmpty());
}

TEST_P(Contract, NoOtherPluginClaimsItsTraffic) {
  std::vector<Bytes> traffic = frames;
  if (const auto broadcasts = simulation_of(protocol).master_broadcasts) {
    std::ranges::copy(broadcasts({battery}), std::back_inserter(traffic));
  }
  ProtocolIdentifier identifier(all_protocols(),
                                [&](const ProtocolIdentifier::Suspect& suspect, const Overheard& heard) {
                                  const Protocol& other = suspect.pairer.protocol();
                                  // A protocol that extends another is, in part, that one.
                                  EXPECT_TRUE(heard.decoded.fit != Fit::conclusive || &other == &protocol ||
                                              other.name() == protocol.traits().extends)
                                      << other.name();
                                });
  identifier.add(joined(traffic), {});
  identifier.flush();
  ASSERT_NE(identifier.proven(), nullptr);
  EXPECT_EQ(identifier.proven()->pairer.protocol().name(), GetParam());
}

TEST_P(Contract, ItsProbeChangesNoPackOfAnyProtocol) {
  for (const Protocol* other : all_protocols()) {
    Battery pack = awkward_battery(*other);
    const std::vector<Bytes> before = conversation(*other, pack);
    const std::unique_ptr<SimulatedPack> firmware = simulation_of(*other).new_pack();
    for (const int address : protocol.traits().likely_addresses) {
      const Bytes probe = protocol.request(protocol.probe(), {address})->bytes;
      if (other->cut(probe).kind == Cut::Kind::request) {
        firmware->answer(probe, pack);
      }
    }
    EXPECT_TRUE(pack.powered);
    EXPECT_EQ(conversation(*other, pack), before) << other->name();
  }
}

INSTANTIATE_TEST_SUITE_P(Each, Contract, testing::ValuesIn(protocol_names()), name_of_case);

}  // namespace
}  // namespace bms2mqtt::test
