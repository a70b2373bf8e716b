#include "publish/entities.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "support/text.hpp"

// No template holds text from a pack or a user: only keys of the field table.
namespace bms2mqtt {
namespace {

/// Among a shape's keys, beside those of the field table.
constexpr std::string_view event_key = "event";

bool has_key(const Shape& shape, std::string_view key) {
  return std::ranges::find(shape.keys, key) != shape.keys.end();
}

Json number_config(const Measure& measure, const std::string& expression) {
  Json config{{"value_template", "{{ " + expression + " }}"}, {"suggested_display_precision", measure.shown_decimals}};
  for (const auto& [key, value] : {std::pair{"unit_of_measurement", measure.unit},
                                   {"device_class", measure.device_class},
                                   {"state_class", measure.state_class}}) {
    if (!value.empty()) {
      config[key] = value;
    }
  }
  return config;
}

Json on_off_config(std::string_view key) {
  return {{"value_template", fmt::format("{{{{ {{true: 'ON', false: 'OFF'}}.get(value_json.{}) }}}}", key)}};
}

Json enum_config(std::string_view key, const std::vector<std::string>& options) {
  return {
      {"value_template", fmt::format("{{{{ value_json.{} }}}}", key)}, {"device_class", "enum"}, {"options", options}};
}

/// Home Assistant drops a state of more than 255 characters.
Json list_config(std::string_view key, std::string_view each, std::string_view icon) {
  return {{"value_template", fmt::format("{{{{ None if value_json.{0} is none else (value_json.{0}{1} | join(', ') | "
                                         "replace('_', ' ') | truncate(250) or 'none') }}}}",
                                         key, each)},
          {"icon", icon}};
}

void add_series(std::vector<Entity>& entities, const FieldSpec& field, int count) {
  const bool is_cells = field.is(Special::cells);
  for (int number = 1; number <= count; ++number) {
    entities.push_back(
        {"sensor", is_cells ? fmt::format("cell_{:02}_v", number) : fmt::format("cell_temperature_{}_c", number),
         fmt::format("{} {:0{}}", field.label, number, is_cells ? 2 : 1), field.prominence,
         number_config(field.measure,
                       fmt::format("(value_json.{} or [])[{}] | default(None)", field.key, number - 1))});
  }
}

void add_field(std::vector<Entity>& entities, const FieldSpec& field, const Shape& shape) {
  const auto add = [&](const char* platform, Json config) {
    entities.push_back(
        {platform, std::string(field.key), std::string(field.label), field.prominence, std::move(config)});
  };
  if (std::holds_alternative<Quantity>(field.source)) {
    add("sensor", number_config(field.measure, fmt::format("value_json.{}", field.key)));
  } else if (std::holds_alternative<Switch>(field.source)) {
    add("binary_sensor", on_off_config(field.key));
  } else if (field.is(Special::cells) || field.is(Special::probes)) {
    add_series(entities, field, field.is(Special::cells) ? shape.cells : shape.probes);
  } else if (field.is(Special::state)) {
    add("sensor", enum_config(field.key, {"charging", "discharging", "idle"}));
  } else if (field.is(Special::alarm_level)) {
    add("sensor", enum_config(field.key, {"ok", "warning", "protection", "fault"}));
    entities.push_back({"binary_sensor",
                        "problem",
                        "Problem",
                        Prominence::primary,
                        {{"value_template", "{{ {none: None, 'ok': 'OFF'}.get(value_json.alarm_level, 'ON') }}"},
                         {"device_class", "problem"}}});
  } else if (field.is(Special::alarms)) {
    add("sensor", list_config(field.key, " | map(attribute='code')", "mdi:alert-circle-outline"));
  } else {
    add("sensor", list_config(field.key, "", field.is(Special::flags) ? "mdi:flag-outline" : "mdi:scale-balance"));
  }
}

/// An entity that is only being removed needs no label.
Control control_named(const Protocol* protocol, std::string_view name) {
  for (const Control& control : protocol != nullptr ? protocol->traits().controls : std::vector<Control>{}) {
    if (control.name == name) {
      return control;
    }
  }
  return {name, Reach::mqtt};
}

Json while_bridge_is_online(const DeviceNames& bridge) { return Json::array({{{"topic", bridge.topic_of("status")}}}); }

int count_in(const Field<Series>& series, bool is_complete, int otherwise) {
  return series.known() && is_complete ? static_cast<int>(series->size()) : otherwise;
}

}  // namespace

std::optional<Shape> grown_shape(const Shape& before, const Reading& reading, bool has_events) {
  const auto is_new = [&](const FieldSpec& field) {
    return field.is_carried_by(reading) && !has_key(before, field.key);
  };
  // A list that lacks some cells says nothing about their number. Fewer may be dead ones, which keep their entities.
  const int cells = std::max(before.cells, count_in(reading.cell_voltages_v, is_whole(reading.cell_voltages_v), 0));
  const int probes = std::max(before.probes, count_in(reading.cell_temperatures_c, true, 0));
  const bool events_are_new = has_events && !has_key(before, event_key);
  if (!events_are_new && cells == before.cells && probes == before.probes && std::ranges::none_of(fields(), is_new)) {
    return std::nullopt;
  }
  Shape shape = before;
  shape.cells = cells;
  shape.probes = probes;
  if (events_are_new) {
    shape.keys.emplace_back(event_key);
  }
  for (const FieldSpec& field : fields()) {
    if (is_new(field)) {
      shape.keys.emplace_back(field.key);
    }
  }
  return shape;
}

std::vector<Entity> entities_of(const Shape& shape, const DeviceNames& device, const DeviceNames& bridge,
                                const Protocol* protocol) {
  std::vector<Entity> entities;
  for (const FieldSpec& field : fields()) {
    if (has_key(shape, field.key)) {
      add_field(entities, field, shape);
    }
  }
  for (const std::string& name : shape.switches) {
    Json config = on_off_config(name);
    config["command_topic"] = device.topic_of("set/" + name);
    entities.push_back(
        {"switch", name + "_switch", std::string(control_named(protocol, name).label), Prominence::primary, config});
  }
  for (const std::string& name : shape.buttons) {
    const Control control = control_named(protocol, name);
    entities.push_back({"button",
                        "set_" + name,
                        std::string(control.label),
                        Prominence::primary,
                        {{"command_topic", device.topic_of("set/" + name)},
                         {"payload_press", control.value},
                         {"entity_category", "config"}}});
  }
  if (!has_key(shape, event_key)) {
    return entities;
  }
  // Available without the pack, or it could not tell that the pack is lost.
  entities.push_back({"event",
                      "event",
                      "Event",
                      Prominence::primary,
                      {{"state_topic", device.topic_of("event")},
                       {"event_types", {"alarm_raised", "alarm_cleared", "online", "offline"}},
                       {"availability", while_bridge_is_online(bridge)}}});
  return entities;
}

std::vector<Entity> bridge_entities(const DeviceNames& bridge, const std::vector<std::string>& buses) {
  struct Diagnostic {
    std::string_view key;
    std::string_view label;
    Prominence prominence;
    Measure measure{.state_class = "total_increasing"};
  };
  // Those that change with every message are rare.
  static constexpr auto diagnostics = std::to_array<Diagnostic>({
      {"requests", "requests", Prominence::rare},
      {"replies", "replies", Prominence::rare},
      {"timeouts", "timeouts", Prominence::diagnostic},
      {"bad_frames", "bad frames", Prominence::diagnostic},
      {"round_s", "round time", Prominence::rare, {"s", 3, 1, "duration"}},
  });
  std::vector<Entity> entities{{"binary_sensor",
                                "status",
                                "Connection",
                                Prominence::diagnostic,
                                {{"state_topic", bridge.topic_of("status")},
                                 {"payload_on", "online"},
                                 {"payload_off", "offline"},
                                 {"device_class", "connectivity"}}}};
  for (const std::string& bus : buses) {
    for (const Diagnostic& diagnostic : diagnostics) {
      Json config = number_config(diagnostic.measure, fmt::format("value_json.{}", diagnostic.key));
      config["state_topic"] = bridge.topic_of(bus + "/diagnostics");
      config["availability"] = while_bridge_is_online(bridge);
      entities.push_back({"sensor", fmt::format("{}_{}", slug(bus), diagnostic.key),
                          fmt::format("{} {}", bus, diagnostic.label), diagnostic.prominence, std::move(config)});
    }
  }
  return entities;
}

}  // namespace bms2mqtt
