// How fast a log of 16 cells is judged, and the false alarms of many healthy years.
#include <benchmark/benchmark.h>

#include <sstream>

#include "health/log/log_judge.hpp"
#include "tests/health/cell_model.hpp"
#include "tests/health/model_log.hpp"

namespace bms2mqtt::test {
namespace {

constexpr int rows_in_the_log = 100'000;

enum class Logged { csv_at_home, csv_always_switching, state_messages };

void judge_a_log(benchmark::State& state, Logged kind) {
  CellModel model(1);
  std::string text = kind == Logged::state_messages ? "" : csv_header(16);
  for (int row = 0; row < rows_in_the_log; ++row) {
    const HealthSample& sample = kind == Logged::csv_always_switching ? model.read_switching() : model.read_at_home();
    text += kind == Logged::state_messages ? state_message(sample) : csv_row(sample);
  }
  for ([[maybe_unused]] const auto iteration : state) {
    std::istringstream input(text);
    if (!judge_log(input, {.capacity_ah = 100}).packs.at(0).report.has_baseline) {
      state.SkipWithError("the log was not understood");
    }
  }
  state.SetItemsProcessed(state.iterations() * rows_in_the_log);
}

void healthy_years(benchmark::State& state) {
  std::uint32_t seed = 0;
  for ([[maybe_unused]] const auto iteration : state) {
    const std::vector<Finding> raised = healthy_year(++seed).raised;
    for (const FindingCode code : finding_codes) {
      state.counters[std::string(name_of(code))] +=
          static_cast<double>(std::ranges::count(raised, code, &Finding::code));
    }
  }
}

BENCHMARK_CAPTURE(judge_a_log, csv_at_home, Logged::csv_at_home)->Unit(benchmark::kMillisecond);
BENCHMARK_CAPTURE(judge_a_log, csv_always_switching, Logged::csv_always_switching)->Unit(benchmark::kMillisecond);
BENCHMARK_CAPTURE(judge_a_log, state_messages, Logged::state_messages)->Unit(benchmark::kMillisecond);
BENCHMARK(healthy_years)->Iterations(20)->Unit(benchmark::kSecond);

}  // namespace
}  // namespace bms2mqtt::test

BENCHMARK_MAIN();
