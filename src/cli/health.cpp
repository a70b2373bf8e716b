#include <fmt/format.h>
#include <fmt/ranges.h>
#include <unistd.h>

#include <algorithm>
#include <filesystem>
#include <fstream>
#include <iostream>
#include <span>

#include "cli/bus_job.hpp"
#include "cli/commands.hpp"
#include "cli/terminal.hpp"
#include "health/log/log_judge.hpp"
#include "publish/json.hpp"
#include "support/descriptor.hpp"
#include "support/text.hpp"

namespace bms2mqtt::cli {
namespace {

LogOptions log_options_from(const Arguments& arguments) {
  LogOptions options;
  if (!arguments.capacity.empty()) {
    std::string text = lower_case(arguments.capacity);
    std::ranges::replace(text, ',', '.');
    options.capacity_ah =
        parse_number(trimmed(std::string_view(text).substr(0, text.size() - (text.ends_with("ah") ? 2 : 0))));
    if (!(options.capacity_ah >= 1.0 && options.capacity_ah <= 10000.0)) {
      throw UsageError(fmt::format("--capacity: \"{}\" is not one pack's capacity in Ah, from 1 to 10000",
                                   printable(arguments.capacity)));
    }
  }
  if (!arguments.chemistry.empty()) {
    options.chemistry = chemistry_named(lower_case(arguments.chemistry));
    if (!options.chemistry) {
      throw UsageError(fmt::format("--chemistry: \"{}\" is neither lfp nor nmc", printable(arguments.chemistry)));
    }
  }
  if (const std::string order = lower_case(arguments.dates); order == "dmy" || order == "mdy") {
    options.dates = order == "dmy" ? DateOrder::day_first : DateOrder::month_first;
  } else if (!order.empty()) {
    throw UsageError(fmt::format("--dates: \"{}\" is neither dmy nor mdy", printable(arguments.dates)));
  }
  return options;
}

LogVerdict verdict_on(const std::string& file, const LogOptions& options) {
  const bool is_piped = file.empty() || file == "-";
  if (file.empty() && isatty(STDIN_FILENO) != 0) {
    throw UsageError("name a log, or pipe one in; for the running daemon's packs, see `bms2mqtt status`");
  }
  const std::string name = is_piped ? "the input" : printable(file, 200);
  std::ifstream opened;
  if (!is_piped) {
    if (std::error_code unknown; std::filesystem::is_directory(file, unknown)) {
      throw UsageError(fmt::format("{} is a folder; name a file in it", name));
    }
    opened.open(file, std::ios::binary);
    if (!opened) {
      throw UsageError(fmt::format("cannot read {}: {}", name, errno_text()));
    }
  }
  try {
    return judge_log(is_piped ? std::cin : opened, options);
  } catch (const JobError& error) {
    throw JobError(fmt::format("{}: {}", name, error.what()));
  }
}

Json judged_json(const JudgedPack& pack) {
  Json json;
  if (!pack.bus.empty()) {
    json["bus"] = pack.bus;
  }
  const std::optional<int> address = parse_integer(pack.address);
  json["address"] = address ? Json(*address) : pack.address.empty() ? Json() : Json(pack.address);
  json["readings"] = pack.readings;
  json["from"] = iso_timestamp(pack.from);
  json["to"] = iso_timestamp(pack.to);
  json.update(health_json(pack.report));
  json["raised"] = Json::array();
  for (const RaisedFinding& raised : pack.raised) {
    json["raised"].emplace_back(finding_json(raised.finding))["timestamp"] = iso_timestamp(raised.time);
  }
  return json;
}

std::string minute_of(WallTime time) { return iso_timestamp(time).substr(0, 16).replace(10, 1, " "); }

std::string figure_rows(const HealthReport& report) {
  std::string text;
  const auto row = [&](std::string_view label, const std::string& value) {
    text += fmt::format("  {:<28}{}\n", label, value);
  };
  if (report.cell_resistance_mohm) {
    row("Resistance", fmt::format("{:.2f} m\u03A9 in the typical cell, from the last {} load steps",
                                  *report.cell_resistance_mohm, report.load_steps));
  }
  constexpr std::size_t cells_in_a_row = 8;
  const std::span<const double> excess = report.cell_excess_mohm;
  for (std::size_t first = 0; first < excess.size(); first += cells_in_a_row) {
    const auto part = excess.subspan(first, std::min(cells_in_a_row, excess.size() - first));
    row(fmt::format("Excess of cells {} to {}", first + 1, first + part.size()),
        fmt::format("{:+.2f} m\u03A9", fmt::join(part, " ")));
  }
  if (report.baseline_at) {
    row("Baseline", minute_of(*report.baseline_at));
  }
  if (report.capacity_ah) {
    row("Capacity", fmt::format("{:.1f} \u00B1 {:.1f} Ah, {}", *report.capacity_ah, *report.capacity_error_ah,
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
    row("Last full", minute_of(*report.last_full_at));
  }
  if (report.current_share) {
    row("Share of the current", fmt::format("{:.2f} (1 is fair)", *report.current_share));
  }
  for (const AwaitedFigure& awaited : report.waiting_for) {
    row(awaited.label, "unknown; waiting for " + awaited.text);
  }
  return text;
}

std::string judged_table(const JudgedPack& pack) {
  std::string text = fmt::format("Pack{}{}: {} readings from {} to {} UTC, judged as {}\n",
                                 pack.address.empty() ? "" : " " + pack.address,
                                 pack.bus.empty() ? "" : " of " + pack.bus, pack.readings, minute_of(pack.from),
                                 minute_of(pack.to), pack.report.chemistry == Chemistry::lfp ? "LiFePO4" : "NMC");
  text += figure_rows(pack.report);
  text +=
      pack.report.findings.empty() ? "  No findings at the end of the log.\n" : "  Findings at the end of the log:\n";
  for (const Finding& finding : pack.report.findings) {
    text += fmt::format("    {}.\n      {}\n", finding.title(), finding.advice());
  }
  text += pack.raised.empty() ? "" : "  Raised in the log:\n";
  for (const RaisedFinding& raised : pack.raised) {
    text += fmt::format("    {}  {}.\n", minute_of(raised.time), raised.finding.title());
  }
  return text;
}

}  // namespace

int health(const Arguments& arguments) {
  const LogVerdict verdict = verdict_on(arguments.file, log_options_from(arguments));
  for (const JudgedPack& pack : verdict.packs) {
    const std::string_view gap = &pack == &verdict.packs.back() ? "" : "\n";
    print(arguments.json ? judged_json(pack).dump() + "\n" : judged_table(pack).append(gap));
  }
  for (const std::string& note : verdict.notes) {
    tell(note);
  }
  return 0;
}

}  // namespace bms2mqtt::cli
