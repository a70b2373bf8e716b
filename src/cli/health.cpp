#include <fmt/format.h>
#include <unistd.h>

#include <algorithm>
#include <filesystem>
#include <fstream>
#include <iostream>

#include "cli/health_rows.hpp"
#include "cli/options.hpp"
#include "cli/terminal.hpp"
#include "config/values.hpp"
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
    options.chemistry = option("--chemistry", arguments.chemistry, values::chemistry);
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

std::string judged_table(const JudgedPack& pack) {
  std::string text = fmt::format("Pack{}{}: {} readings from {} to {} UTC, judged as {}\n",
                                 pack.address.empty() ? "" : " " + pack.address,
                                 pack.bus.empty() ? "" : " of " + pack.bus, pack.readings, minute_of(pack.from),
                                 minute_of(pack.to), pack.report.chemistry == Chemistry::lfp ? "LiFePO4" : "NMC");
  text += health_rows(pack.report);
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
