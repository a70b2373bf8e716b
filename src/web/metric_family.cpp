#include "web/metric_family.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <iterator>
#include <utility>

namespace bms2mqtt::web {
namespace {

/// Prometheus wants base units, spelt out.
struct BaseUnit {
  std::string_view key_ending;
  std::string_view name_ending;
  double factor = 1;
};

constexpr auto base_units = std::to_array<BaseUnit>({
    {"_v", "_volts"},
    {"_a", "_amperes"},
    {"_w", "_watts"},
    {"_c", "_celsius"},
    {"_s", "_seconds"},
    {"_min", "_seconds", 60},
    {"_pct", "_ratio", 0.01},
    {"_ah", "_coulombs", 3600},
    {"_kwh", "_joules", 3.6e6},
    {"_mohm", "_ohms", 0.001},
    // These endings would be taken for a counter's, and for a unit.
    {"_total", "_known"},
    {"_byte", "_code"},
});

}  // namespace

std::string metric_label(std::string_view name, std::string_view value) {
  std::string text = fmt::format("{}=\"", name);
  for (const char letter : value) {
    text += letter == '\\' || letter == '"' || letter == '\n' ? "\\" : "";
    text += letter == '\n' ? 'n' : letter;
  }
  return text + '"';
}

MetricFamily::MetricFamily(std::string& out, std::string_view key, std::string_view help, Type type) : out_(out) {
  const auto* found =
      std::ranges::find_if(base_units, [&](const BaseUnit& unit) { return key.ends_with(unit.key_ending); });
  const BaseUnit unit = found == base_units.end() ? BaseUnit{} : *found;
  key.remove_suffix(unit.key_ending.size());
  factor_ = unit.factor;
  name_ = fmt::format("bms2mqtt_{}{}{}", key, unit.name_ending, type == Type::counter ? "_total" : "");
  heading_ = fmt::format("# HELP {0} {1}\n# TYPE {0} {2}\n", name_, help, type == Type::counter ? "counter" : "gauge");
}

void MetricFamily::add(std::string_view labels, const Json& value) {
  if (value.is_number() || value.is_boolean()) {
    const double number = value.is_number() ? value.get<double>() : value.get<bool>() ? 1 : 0;
    out_ += std::exchange(heading_, {});
    // 13 digits hide the error of the conversion.
    fmt::format_to(std::back_inserter(out_), "{}{{{}}} {:.13g}\n", name_, labels, number * factor_);
  }
}

void MetricFamily::add_list(std::string_view labels, std::string_view item, const Json& list) {
  for (std::size_t index = 0; list.is_array() && index < list.size(); ++index) {
    add(fmt::format("{},{}=\"{}\"", labels, item, index + 1), list[index]);
  }
}

}  // namespace bms2mqtt::web
