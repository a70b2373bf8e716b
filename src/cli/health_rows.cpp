#include "cli/health_rows.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <span>

namespace bms2mqtt::cli {

std::string minute_of(WallTime time) { return iso_timestamp(time).substr(0, 16).replace(10, 1, " "); }

std::string health_rows(const HealthReport& report) {
  std::string text;
  const auto row = [&](std::string_view label, const std::string& value) {
    text += fmt::format("  {:<28}{}\n", label, value);
  };
  if (report.cell_resistance_mohm) {
    row("Resistance", fmt::format("{:.2f} mΩ in the typical cell, from the last {} load steps",
                                  *report.cell_resistance_mohm, report.load_steps));
  }
  constexpr std::size_t cells_in_a_row = 8;
  const std::span<const double> excess = report.cell_excess_mohm;
  for (std::size_t first = 0; first < excess.size(); first += cells_in_a_row) {
    const auto part = excess.subspan(first, std::min(cells_in_a_row, excess.size() - first));
    row(fmt::format("Excess of cells {} to {}", first + 1, first + part.size()),
        fmt::format("{:+.2f} mΩ", fmt::join(part, " ")));
  }
  if (report.baseline_at) {
    row("Baseline", minute_of(*report.baseline_at) + " UTC");
  }
  if (report.capacity_ah) {
    row("Capacity", fmt::format("{:.1f} ± {:.1f} Ah, {} UTC", *report.capacity_ah, *report.capacity_error_ah,
                                minute_of(*report.capacity_at)));
  }
  if (report.charge_limiting_cell) {
    row("Cell that limits charge", std::to_string(*report.charge_limiting_cell));
  }
  if (report.discharge_limiting_cell) {
    row("Cell that limits discharge", std::to_string(*report.discharge_limiting_cell));
  }
  if (report.balancing_gain_ah) {
    row("Balancing would gain", fmt::format("{:.1f} Ah", *report.balancing_gain_ah));
  }
  if (report.last_full_at) {
    row("Last full", minute_of(*report.last_full_at) + " UTC");
  }
  if (report.current_share) {
    row("Share of the current", fmt::format("{:.2f} (1 is fair)", *report.current_share));
  }
  for (const AwaitedFigure& awaited : report.waiting_for) {
    row(awaited.label, "unknown; waiting for " + awaited.text);
  }
  return text;
}

}  // namespace bms2mqtt::cli
