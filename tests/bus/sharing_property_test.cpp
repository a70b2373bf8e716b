// The bridge beside masters of every kind, on a line with collisions.
#include <fmt/format.h>

#include <cstdlib>
#include <numeric>
#include <random>

#include "tests/support/checks.hpp"
#include "tests/support/shared_line.hpp"
#include "tests/support/virtual_line.hpp"

namespace bms2mqtt::test {
namespace {

/// $SHARING_SEEDS asks for more.
unsigned sharing_seeds() {
  const char* given = std::getenv("SHARING_SEEDS");
#ifdef NDEBUG
  constexpr unsigned usual = 10;
#else
  constexpr unsigned usual = 1;
#endif
  return given != nullptr ? static_cast<unsigned>(std::stoul(given)) : usual;
}

enum class Stranger { same_protocol, other_protocol, other_baud };

/// What was over when the bridge last began to speak, and what its bytes cost the master.
struct Meeting {
  std::ptrdiff_t requests;
  std::ptrdiff_t rounds;
  int bytes_over;
  bool had_collision;
};

class SharedBus {
 public:
  SharedBus(const Protocol& protocol, Stranger stranger, unsigned seed)
      : random_(std::accumulate(protocol.name().begin(), protocol.name().end(),
                                3 * seed + static_cast<unsigned>(stranger),
                                [](unsigned sum, char letter) { return 31 * sum + static_cast<unsigned>(letter); })),
        options_(draw(protocol, stranger)),
        line(options_) {
    const BusSettings settings{.port = Port::parse("/dev/virtual"),
                               .protocol = &protocol,
                               .baud = protocol.traits().bauds.front(),
                               .mode = Mode::poll,
                               .packs = {{simulation_of(protocol).first_address}},
                               .poll_interval = random_() % 3 == 0 ? 0s : 2s};
    line.connect(session_.emplace(settings, notes_, counters_, Session::Options{}, line.now));
    description = fmt::format("seed {}: a {} master at {} baud every {} s, echo {}, noise {}, poll interval {} s", seed,
                              options_.master->name(), options_.master_baud, in_seconds(options_.master_period),
                              options_.echoes, options_.noise_interval.has_value(), in_seconds(settings.poll_interval));
  }

  Duration up_to(Duration most) { return most * static_cast<int>(random_() % 1000) / 1000; }

  Meeting meet_master() {
    line.bytes_over_master = 0;
    line.master_was_garbled = false;
    line.master_asked.clear();
    line.master_rounds.clear();
    line.start_master();
    line.run_for(8 * options_.master_period + 10s);
    line.stop_master();
    const Instant last = line.bridge_spoke.empty() ? Instant{} : line.bridge_spoke.back();
    const auto is_before = [&](Instant time) { return time < last; };
    return {std::ranges::count_if(line.master_asked, is_before), std::ranges::count_if(line.master_rounds, is_before),
            line.bytes_over_master, line.master_was_garbled};
  }

  [[nodiscard]] bool is_noisy() const { return options_.noise_interval.has_value(); }
  [[nodiscard]] bool has_reading_since(Instant time) const {
    return !notes_.readings.empty() && notes_.readings.begin()->second.back().at > time;
  }

 private:
  SharedLine::Options draw(const Protocol& protocol, Stranger stranger) {
    const Protocol* master = &protocol;
    while (stranger == Stranger::other_protocol && master == &protocol) {
      master = all_protocols()[random_() % all_protocols().size()];
    }
    int baud = protocol.traits().bauds.front();
    while (stranger == Stranger::other_baud && baud == protocol.traits().bauds.front()) {
      baud = std::array{4800, 9600, 19200, 38400}[random_() % 4];
    }
    // Whole seconds can lock on to the bridge's own beat, so that every request collides.
    const Duration period = std::array<Duration, 4>{1s, 2s, 4s, 1s + up_to(59s)}[random_() % 4];
    return {&protocol,
            master,
            baud,
            period,
            random_() % 2 == 0,
            random_() % 3 == 0 ? std::optional<Duration>(20s) : std::nullopt,
            static_cast<unsigned>(random_())};
  }

  CapturedLog log_;
  std::mt19937 random_;
  SharedLine::Options options_;
  Notebook notes_;
  BusCounters counters_;
  std::optional<Session> session_;

 public:
  SharedLine line;
  std::string description;
};

class Sharing : public testing::TestWithParam<std::string> {
 protected:
  void check_bounds(Stranger stranger) {
    for (unsigned seed = 1; seed <= sharing_seeds(); ++seed) {
      SharedBus bus(protocol_named(GetParam()), stranger, seed);
      SCOPED_TRACE(bus.description);
      bus.line.run_for(bus.up_to(20s));
      const Meeting first = bus.meet_master();
      // It restarts, for a shorter or a longer time than the bridge waits.
      const Instant stopped = bus.line.now;
      const bool stays_away = bus.up_to(1s) > 500ms;
      bus.line.run_for(stays_away ? 135s + bus.up_to(4s) : bus.up_to(60s));
      EXPECT_TRUE(!stays_away || bus.has_reading_since(stopped + 2s));
      const Meeting second = bus.meet_master();
      // At another baud rate, the requests of one round cannot be told apart.
      const auto heard = stranger == Stranger::other_baud ? &Meeting::rounds : &Meeting::requests;
      // Garbage just after a Daly's reply cannot be told from its torn padding.
      const bool is_clear = !bus.is_noisy() && !(stranger == Stranger::other_baud && GetParam() == "daly");
      EXPECT_TRUE(!is_clear || first.had_collision || first.*heard < 3) << first.*heard;
      EXPECT_TRUE(!is_clear || second.had_collision || second.*heard < 1) << second.*heard;
      for (const Meeting& meeting : {first, second}) {
        EXPECT_LT(meeting.rounds, bus.is_noisy() || stranger == Stranger::other_baud ? 8 : 4);
        EXPECT_LE(meeting.bytes_over, 64);
      }
    }
  }
};

TEST_P(Sharing, GivesWayToAMasterThatAsksTheSame) { check_bounds(Stranger::same_protocol); }

TEST_P(Sharing, GivesWayToAMasterOfAnotherProtocol) { check_bounds(Stranger::other_protocol); }

TEST_P(Sharing, GivesWayToAMasterAtAnotherBaudRate) { check_bounds(Stranger::other_baud); }

INSTANTIATE_TEST_SUITE_P(Each, Sharing, testing::ValuesIn(protocol_names()), name_of_case);

}  // namespace
}  // namespace bms2mqtt::test
