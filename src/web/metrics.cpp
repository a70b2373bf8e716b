#include "web/metrics.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <iterator>
#include <utility>

#include "bms2mqtt/version.hpp"
#include "publish/json.hpp"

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

std::string label(std::string_view name, std::string_view value) {
  std::string text = fmt::format("{}=\"", name);
  for (const char letter : value) {
    text += letter == '\\' || letter == '"' || letter == '\n' ? "\\" : "";
    text += letter == '\n' ? 'n' : letter;
  }
  return text + '"';
}

/// The samples of one name. It writes nothing unless it has one.
class Family {
 public:
  enum class Type { gauge, counter };

  /// `key` ends in its unit as in JSON, and the samples are given in that unit.
  Family(std::string& out, std::string_view key, std::string_view help, Type type = Type::gauge) : out_(out) {
    const auto* found =
        std::ranges::find_if(base_units, [&](const BaseUnit& unit) { return key.ends_with(unit.key_ending); });
    const BaseUnit unit = found == base_units.end() ? BaseUnit{} : *found;
    key.remove_suffix(unit.key_ending.size());
    factor_ = unit.factor;
    name_ = fmt::format("bms2mqtt_{}{}{}", key, unit.name_ending, type == Type::counter ? "_total" : "");
    heading_ =
        fmt::format("# HELP {0} {1}\n# TYPE {0} {2}\n", name_, help, type == Type::counter ? "counter" : "gauge");
  }

  /// Anything but a number or a boolean gives no sample.
  void add(std::string_view labels, const Json& value) {
    if (value.is_number() || value.is_boolean()) {
      const double number = value.is_number() ? value.get<double>() : value.get<bool>() ? 1 : 0;
      out_ += std::exchange(heading_, {});
      fmt::format_to(std::back_inserter(out_), "{}{{{}}} {:.13g}\n", name_, labels, number * factor_);
    }
  }

  /// A sample for each item, numbered from 1.
  void add_list(std::string_view labels, std::string_view item, const Json& list) {
    for (std::size_t index = 0; list.is_array() && index < list.size(); ++index) {
      add(fmt::format("{},{}=\"{}\"", labels, item, index + 1), list[index]);
    }
  }

 private:
  std::string& out_;
  std::string name_;
  std::string heading_;
  double factor_ = 1;
};

struct Labelled {
  std::string labels;
  const DeviceSnapshot* device;
};

/// All packs or all banks.
struct Group {
  std::string_view name;
  std::vector<Labelled> members{};

  [[nodiscard]] std::string key(std::string_view field) const { return fmt::format("{}_{}", name, field); }
};

void write_numbers(std::string& out, const Group& group) {
  for (const FieldSpec& field : fields()) {
    if (!std::holds_alternative<Special>(field.source)) {
      const bool counts_up = field.measure.state_class == "total_increasing";
      Family family(out, group.key(field.key), field.label, counts_up ? Family::Type::counter : Family::Type::gauge);
      for (const auto& [labels, device] : group.members) {
        family.add(labels, value_of(field, device->reading));
      }
    }
  }
}

void write_conditions(std::string& out, const Group& group) {
  Family level(out, group.key("alarm_level"), "0 is ok, 1 warning, 2 protection, 3 fault");
  for (const auto& [labels, device] : group.members) {
    if (device->reading.alarms.known()) {
      level.add(labels, static_cast<int>(worst_level(*device->reading.alarms)));
    }
  }
  Family alarms(out, group.key("alarm"), "An alarm that is raised");
  for (const auto& [labels, device] : group.members) {
    for (const Alarm& alarm : device->reading.alarms.get().value_or(std::vector<Alarm>())) {
      alarms.add(fmt::format(R"({},code="{}",level="{}")", labels, alarm.code.name(), name_of(alarm.level)), 1);
    }
  }
  Family flags(out, group.key("flag"), "A routine state that holds");
  for (const auto& [labels, device] : group.members) {
    for (const Code flag : device->reading.flags.get().value_or(std::vector<Code>())) {
      flags.add(fmt::format(R"({},code="{}")", labels, flag.name()), 1);
    }
  }
}

void write_group(std::string& out, const Group& group) {
  Family up(out, group.key("up"), "Whether it is online");
  for (const auto& [labels, device] : group.members) {
    up.add(labels, device->is_online());
  }
  Family age(out, group.key("reading_age_s"), "Time since the reading that is shown");
  for (const auto& [labels, device] : group.members) {
    age.add(labels, device->is_online() ? Json(std::round(in_seconds(device->age) * 1000) / 1000) : Json());
  }
  write_numbers(out, group);
  write_conditions(out, group);
}

void write_cells(std::string& out, const Group& packs) {
  const FieldSpec& cells = *field_named("cell_voltages_v");
  const FieldSpec& probes = *field_named("cell_temperatures_c");
  Family voltage(out, "cell_voltage_v", "Cell voltage");
  for (const auto& [labels, pack] : packs.members) {
    voltage.add_list(labels, "cell", value_of(cells, pack->reading));
  }
  Family temperature(out, "cell_temperature_c", probes.label);
  for (const auto& [labels, pack] : packs.members) {
    temperature.add_list(labels, "probe", value_of(probes, pack->reading));
  }
  Family balancing(out, "cell_balancing", "A cell that is being balanced");
  for (const auto& [labels, pack] : packs.members) {
    for (const int cell : pack->reading.balancing_cells.get().value_or(std::vector<int>())) {
      balancing.add(fmt::format(R"({},cell="{}")", labels, cell), 1);
    }
  }
}

void write_identities(std::string& out, const Group& packs) {
  Family family(out, "pack_info", "The pack's name and identity");
  for (const auto& [labels, pack] : packs.members) {
    family.add(fmt::format(
                   "{},{},{},{},{}", labels, label("name", pack->name), label("serial", pack->info.serial.value_or("")),
                   label("model", pack->info.model.value_or("")), label("firmware", pack->info.firmware.value_or(""))),
               1);
  }
}

void write_buses(std::string& out, const std::vector<BusSnapshot>& buses) {
  Family open(out, "bus_port_open", "Whether the port is open");
  std::vector<Json> diagnostics;
  for (const BusSnapshot& bus : buses) {
    open.add(label("bus", bus.name), bus.status.state != BusStatus::State::waiting_for_port);
    diagnostics.push_back(diagnostics_json(bus.counters, bus.round));
  }
  const Json all_keys = diagnostics_json({}, std::nullopt);
  for (const auto& [key, zero] : all_keys.get_ref<const Json::object_t&>()) {
    Family family(out, "bus_" + key, fmt::format("The diagnostics' {}", key),
                  zero.is_number_unsigned() ? Family::Type::counter : Family::Type::gauge);
    for (std::size_t index = 0; index < buses.size(); ++index) {
      family.add(label("bus", buses[index].name), diagnostics[index][key]);
    }
  }
}

}  // namespace

std::string metrics_document(const Snapshot& snapshot) {
  Group banks{"bank"};
  Group packs{"pack"};
  for (const BusSnapshot& bus : snapshot.buses) {
    banks.members.push_back({label("bus", bus.name), &bus.bank});
    for (const DeviceSnapshot& pack : bus.packs) {
      packs.members.push_back({fmt::format(R"({},pack="{}")", label("bus", bus.name), pack.address), &pack});
    }
  }
  std::string out;
  Family(out, "build_info", "The version of bms2mqtt").add(label("version", program_version), 1);
  if (snapshot.broker != BrokerState::none) {
    Family(out, "broker_up", "Whether the broker is connected").add("", snapshot.broker == BrokerState::connected);
  }
  write_buses(out, snapshot.buses);
  write_group(out, banks);
  write_group(out, packs);
  write_identities(out, packs);
  write_cells(out, packs);
  return out;
}

}  // namespace bms2mqtt::web
