// Drives the daemon through many exchanges on bad lines, with a port and the broker going away now and then.
#include <fmt/format.h>

#include <list>
#include <map>
#include <set>

#include "tests/support/frames.hpp"
#include "tests/support/line_faults.hpp"
#include "tests/support/served_line.hpp"

namespace bms2mqtt::test {
namespace {

constexpr double share_of_faults = 0.02;
constexpr Duration reply_timeout = 20ms;
constexpr int packs_per_bus = 3;
constexpr int outages = 10;

class Soak {
 public:
  Soak() {
    std::string buses;
    for (const Protocol* protocol : all_protocols()) {
      buses += add_line(*protocol);
    }
    site_.broker.start();
    site_.start(buses, "publish_interval: 0", "save_interval: 1s");
  }

  bool run(long long goal) {
    int warm_kib = 0;
    for (int stage = 1; stage <= outages; ++stage) {
      wait_until(
          "exchanges", [&] { return check_messages() >= goal * stage / outages; }, 30min);
      warm_kib = stage == 2 ? site_.daemon->memory_kib("VmRSS") : warm_kib;
      if (stage < outages) {
        cause_outage(stage);
      }
    }
    const int growth_kib = site_.daemon->memory_kib("VmRSS") - warm_kib;
    fmt::print("exchanges: {}\nstates checked: {}\nwrong values: {}\nmemory growth after warm-up: {} KiB\n",
               exchanges_.load(), states_, wrong_, growth_kib);
    return wrong_ == 0 && growth_kib < 1024 && heard_from_.size() == truths_.size() && site_.stop() == 0;
  }

 private:
  std::string add_line(const Protocol& protocol) {
    const SimulatedBus::Options options{
        .packs = packs_per_bus, .baud = 230400, .turnaround = 0ms, .paced = false, .frozen = true};
    ServedLine& line = lines_.emplace_back(protocol.name(), options, lines_.size() % 2 == 1);
    line.with_packs([&](SimulatedBus& packs) {
      packs.on_exchange = [this,
                           faults = LineFaults(static_cast<unsigned>(lines_.size()), share_of_faults, reply_timeout)](
                              ByteView request, SimulatedBus::Reply& reply, Instant now) mutable {
        ++exchanges_;
        faults(request, reply, now);
      };
      for (std::size_t pack = 0; pack < packs.size(); ++pack) {
        truths_[fmt::format("bms2mqtt/{}/{}/state", protocol.name(), packs.battery(pack).address)] =
            packs.battery(pack);
      }
    });
    return line.bus_config(protocol.name(), fmt::format("mode: poll, poll_interval: 0, request_gap: 0, timeout: {}ms",
                                                        reply_timeout / 1ms));
  }

  long long check_messages() {
    for (const Heard& message : site_.broker.take_all()) {
      if (const auto truth = truths_.find(message.topic); truth != truths_.end()) {
        ++states_;
        heard_from_.insert(message.topic);
        if (const std::string wrong = untruths(Json::parse(message.payload), truth->second); !wrong.empty()) {
          fmt::print(stderr, "{}: {}\n", message.topic, wrong);
          ++wrong_;
        }
      }
    }
    if (!site_.daemon->is_running()) {
      throw std::runtime_error("the daemon ended: " + site_.daemon->errors());
    }
    return exchanges_;
  }

  void cause_outage(int stage) {
    if (stage % 2 == 1) {
      site_.broker.stop();
      site_.broker.start();
    }
    ServedLine& line = *std::next(lines_.begin(), stage % std::ssize(lines_));
    line.unplug();
    line.plug();
  }

  std::atomic<long long> exchanges_ = 0;
  std::list<ServedLine> lines_;
  Site site_;
  std::map<std::string, Battery> truths_;
  std::set<std::string> heard_from_;
  long long states_ = 0;
  long long wrong_ = 0;
};

}  // namespace
}  // namespace bms2mqtt::test

int main(int count, char** words) {
  try {
    return bms2mqtt::test::Soak().run(count > 1 ? std::stoll(words[1]) : 1'000'000) ? 0 : 1;
  } catch (const std::exception& error) {
    fmt::print(stderr, "soak: {}\n", error.what());
    return 1;
  }
}
