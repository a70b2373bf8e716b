// $FUZZ_TARGET names the target, or is "list". Seeds are written into the folder $FUZZ_SEEDS.
#include <fmt/format.h>

#include <cstdlib>
#include <fstream>
#include <functional>
#include <map>

#include "bms2mqtt/error.hpp"
#include "bus/line/reply_pairer.hpp"
#include "bus/listen/overheard_pack.hpp"
#include "capture/capture_reader.hpp"
#include "config/config.hpp"
#include "framing/modbus.hpp"
#include "framing/ydt1363.hpp"
#include "publish/json.hpp"
#include "registry.hpp"
#include "simulate/battery_model.hpp"
#include "v82/frames.hpp"

namespace bms2mqtt {
namespace {

struct FuzzTarget {
  std::function<void(ByteView)> run;
  std::vector<Bytes> seeds;
};

/// Framer, pairing, codec, assembly and JSON; and the simulated pack, for any request.
void hear(const Protocol& protocol, ByteView stream) {
  BusCounters counters;
  ReplyPairer pairer(protocol, counters);
  OverheardPack pack(protocol, {1}, counters, "fuzz");
  Battery battery = BatteryModel(1, simulation_of(protocol).cells, false, {}).battery();
  pairer.add(stream, {});
  pairer.flush();
  while (const std::optional<Overheard> heard = pairer.next()) {
    if (heard->piece.kind == Cut::Kind::request) {
      simulation_of(protocol).new_pack()->answer(heard->piece.frame, battery);
    }
    for (const Report& report : heard->decoded.reports) {
      pack.add(report, heard->decoded.variant, {});
      // Dumping throws on text that is not UTF-8.
      std::string text =
          state_json({}, pack.assembler().partial_reading()).dump() + info_json(pack.assembler().info()).dump();
      for (const Record& record : report.history.records) {
        text += record_json(record, 1).dump();
      }
    }
  }
}

/// A fuzzer cannot guess a checksum, so a reply's content is also tried inside a good envelope of the reply's kind.
struct Envelope {
  Bytes request;
  Bytes content;
  std::function<Bytes(Bytes)> wrap;
};

Envelope envelope_of(const Bytes& request, const Bytes& reply) {
  if (reply.front() == '~') {
    return {request, ydt1363::parse(reply).info, [frame = ydt1363::parse(reply)](Bytes content) {
              return ydt1363::encode(
                  {content.size() % 7 == 0 ? 0x26 : frame.version, frame.address, frame.code, std::move(content)});
            }};
  }
  if (reply.front() == ':') {
    return {request, v82::parse(reply).info, [frame = v82::parse(reply)](Bytes content) {
              return v82::encode(
                  {frame.address, frame.command, content.size() % 3 == 0 ? 0x31 : frame.version, std::move(content)});
            }};
  }
  const ByteView data = modbus::data_of(reply);
  const Bytes after_crc = to_bytes(ByteView(reply).subspan(data.size() + 5));
  return {request, to_bytes(data), [=, size = data.size()](Bytes content) {
            content.resize(size);
            Bytes frame = modbus::data_reply(modbus::parse_request(request), content);
            append(frame, after_crc);
            return frame;
          }};
}

/// The first byte picks a request to answer, or the raw stream.
FuzzTarget protocol_target(const Protocol& protocol) {
  Battery battery = BatteryModel(1, simulation_of(protocol).cells, false, {}).battery();
  std::vector<std::optional<ReadRequest>> requests;
  if (const auto* log = protocol.as<EventLog>()) {
    requests.emplace_back(log->history_request({1}, {.records{}, .slots_total = 2}));
  }
  for (const Command& command : protocol.traits().commands) {
    requests.push_back(protocol.request(command, {1}));
  }
  std::erase_if(requests, std::logical_not<>());
  std::vector<Envelope> envelopes;
  std::vector<Bytes> seeds;
  for (const std::optional<ReadRequest>& request : requests) {
    Bytes reply = simulation_of(protocol).new_pack()->answer(request->bytes, battery).value();
    if (reply.size() == 5) {
      continue;  // A Modbus exception.
    }
    append(seeds.emplace_back(Bytes{0xFF}), request->bytes);
    append(seeds.back(), reply);
    if (reply.front() == '~' && ydt1363::parse(reply).code != 0) {
      reply = ydt1363::encode({0x20, 1, 0, Bytes(49)});  // A command that the simulated pack lacks.
    }
    append(seeds.emplace_back(Bytes{static_cast<std::uint8_t>(envelopes.size())}),
           envelope_of(request->bytes, reply).content);
    envelopes.push_back(envelope_of(request->bytes, reply));
  }
  return {[&protocol, envelopes](ByteView input) {
            Bytes stream = to_bytes(input.subspan(input.empty() ? 0 : 1));
            if (!input.empty() && input[0] < envelopes.size()) {
              const Bytes reply = envelopes[input[0]].wrap(stream);
              stream = envelopes[input[0]].request;
              append(stream, reply);
              append(stream, reply);  // The second has no request.
            }
            hear(protocol, stream);
          },
          seeds};
}

void read_capture(ByteView input) {
  CaptureReader reader([](const CapturedBytes& /*captured*/) {});
  reader.add(as_text(input.first(input.size() / 2)));
  reader.add(as_text(input.subspan(input.size() / 2)));
  reader.finish();
}

void read_config(ByteView input) {
  // A fuzzer must not wander through the files of the machine that it runs on.
  if (lower_case(to_utf8(as_text(input))).find("_file") != std::string::npos) {
    return;
  }
  try {
    const Config config = parse_config(as_text(input), "fuzz.yaml");
    for (const BusSettings& bus : config.buses) {
      const DeviceNames names =
          DeviceNames::of(config.publish, bus.name, 1, bus.packs.empty() ? "" : bus.packs[0].name);
      const std::string text = Json{names.topic, names.id, names.slug, names.title, bus.port.text}.dump();
    }
  } catch (const UsageError& error) {
    if (!is_plain_text(error.what())) {
      std::abort();
    }
  }
}

std::map<std::string, FuzzTarget> all_targets() {
  std::map<std::string, FuzzTarget> targets{
      {"capture",
       {read_capture,
        {to_bytes(
            "2026-01-02T03:04:05.678Z > 7E 32\n[12:04:31] <<< 01:03:0x4\n~20004642E002\n00FD37 :000200000ee8~")}}},
      {"config",
       {read_config,
        {to_bytes(
            "mqtt: {url: 'mqtts://[::1]:8883', username: u, password: p, base_topic: a/b, publish_interval: 5min}\n"
            "homeassistant: {discovery: no, prefix: ha}\nstate_dir: s\nsave_interval: 1s\nbuses:\n  - &a {port: "
            "'tcp://h:1'}\n"
            "  - name: b\n    port: /dev/x\n    protocol: seplos\n    baud: 9600\n    mode: poll\n    timeout: 50ms\n"
            "    packs: [0x1, {address: 2, name: n, variant: boqiang, current_scale: 0.1, info_byte: 1}]\n")}}}};
  for (const Protocol* protocol : all_protocols()) {
    targets.emplace(protocol->name(), protocol_target(*protocol));
  }
  return targets;
}

FuzzTarget chosen_target() {
  const char* name = std::getenv("FUZZ_TARGET");
  const std::map<std::string, FuzzTarget> targets = all_targets();
  if (name == nullptr || !targets.contains(name)) {
    for (const auto& [known, target] : targets) {
      fmt::print("{}\n", known);
    }
    std::exit(0);
  }
  if (const char* folder = std::getenv("FUZZ_SEEDS")) {
    for (int number = 0; const Bytes& seed : targets.at(name).seeds) {
      std::ofstream(fmt::format("{}/seed-{}", folder, number++), std::ios::binary) << as_text(seed);
    }
  }
  return targets.at(name);
}

const FuzzTarget& target() {
  static const FuzzTarget chosen = chosen_target();
  return chosen;
}

}  // namespace
}  // namespace bms2mqtt

extern "C" int LLVMFuzzerInitialize(int* /*count*/, char*** /*words*/) {
  bms2mqtt::target();
  return 0;
}

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  bms2mqtt::target().run({data, size});
  return 0;
}
