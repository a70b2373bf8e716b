#include "health/report.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

namespace bms2mqtt {
namespace {

struct FindingWords {
  std::string_view name;
  /// What is said of one cell, and of several.
  std::string_view of_one;
  std::string_view of_several;
  std::string_view advice;
};

constexpr std::array<FindingWords, finding_codes.size()> finding_words{{
    {"resistance_outlier", "has more resistance than the others", "have more resistance than the others",
     "A link cable or a longer busbar there explains it; if there is none, have the terminals checked."},
    {"resistance_risen", "has risen in resistance", "have risen in resistance",
     "Have the terminals and busbars there checked for looseness, corrosion or heat, and reset the baseline after a "
     "repair."},
    {"imbalance", "is out of balance", "are out of balance",
     "Check that the charge voltage reaches the balancer's threshold, and hold the pack full for some hours."},
    {"low_capacity", "holds less than the others", "hold less than the others",
     "Balancing will not help: see whether the next full cycle says the same, and then have the cell tested."},
}};

const FindingWords& words_of(FindingCode code) { return finding_words.at(static_cast<std::size_t>(code)); }

}  // namespace

std::string_view name_of(Chemistry chemistry) { return chemistry == Chemistry::lfp ? "lfp" : "nmc"; }

std::optional<Chemistry> chemistry_named(std::string_view name) {
  for (const Chemistry chemistry : {Chemistry::lfp, Chemistry::nmc}) {
    if (name == name_of(chemistry)) {
      return chemistry;
    }
  }
  return std::nullopt;
}

std::string_view name_of(FindingCode code) { return words_of(code).name; }

std::optional<FindingCode> finding_code_named(std::string_view name) {
  for (const FindingCode code : finding_codes) {
    if (name == name_of(code)) {
      return code;
    }
  }
  return std::nullopt;
}

std::string Finding::title() const {
  if (cells.size() < 2) {
    return fmt::format("Cell {} {}", fmt::join(cells, ""), words_of(code).of_one);
  }
  return fmt::format("Cells {} and {} {}", fmt::join(cells.begin(), cells.end() - 1, ", "), cells.back(),
                     words_of(code).of_several);
}

std::string Finding::advice() const { return std::string(words_of(code).advice); }

}  // namespace bms2mqtt
