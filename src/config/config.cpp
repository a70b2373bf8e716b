#include "config/config.hpp"

#include <fmt/format.h>
#include <unistd.h>

#include "config/same_port.hpp"
#include "config/values.hpp"
#include "config/yaml_document.hpp"
#include "monitor/state_folder.hpp"
#include "support/file.hpp"
#include "support/log.hpp"
#include "support/text.hpp"

namespace bms2mqtt {
namespace {

namespace fs = std::filesystem;
using Section = YamlValue::Section;

constexpr std::size_t most_buses = 32;
constexpr std::size_t most_host_names = 32;

/// Sets `setting` if the section has the key.
template <class Setting, class Convert>
void take(const Section& section, std::string_view key, Setting& setting, Convert convert) {
  if (const auto found = section.find(key); found != section.end()) {
    setting = found->second.as(convert);
  }
}

template <class Convert>
void take_name(const Section& section, std::string_view key, std::string& name, Convert convert) {
  if (const auto found = section.find(key); found != section.end()) {
    found->second.check_spelling();
    name = found->second.as(convert);
  }
}

auto duration_from(Duration lowest, Duration highest = 24h) {
  return [=](std::string_view text) { return values::duration(text, lowest, highest); };
}

/// A relative path starts from the configuration's folder.
auto path_from(const fs::path& folder) {
  return [=](std::string_view text) {
    if (trimmed(text).empty() || !is_plain_text(text) || text.starts_with('~')) {
      throw UsageError("write a path, in full and with no control character");
    }
    return folder / trimmed(text);
  };
}

Target read_pack(const YamlValue& entry, const BusSettings& bus) {
  const auto address = [&](std::string_view text) { return values::address(text, bus); };
  if (!entry.is_section()) {
    return {entry.as(address)};
  }
  const Section keys = entry.section({"address", "name", "variant", "invert_current", "current_scale", "capacity_scale",
                                      "info_byte", "header_address"});
  if (!keys.contains("address")) {
    entry.fail("this pack has no address; add one");
  }
  const auto selector = [&](std::string_view text) {
    if (bus.protocol != nullptr && !bus.protocol->traits().has_info_byte) {
      throw UsageError(fmt::format("{} requests have no such byte; remove this key", bus.protocol->name()));
    }
    return values::integer(text, 0, 254);  // 255 asks all packs at once.
  };
  Target pack;
  bool invert = false;
  take(keys, "address", pack.address, address);
  take_name(keys, "name", pack.name, values::title);
  take(keys, "variant", pack.variant, [&](std::string_view text) { return values::variant(text, bus.protocol); });
  take(keys, "invert_current", invert, values::boolean);
  take(keys, "current_scale", pack.current_scale, values::scale);
  take(keys, "capacity_scale", pack.capacity_scale, values::scale);
  take(keys, "info_byte", pack.info_byte, selector);
  take(keys, "header_address", pack.header_address, selector);
  pack.current_scale *= invert ? -1 : 1;
  return pack;
}

BusConfig read_bus(const YamlValue& entry, const std::vector<BusConfig>& earlier) {
  const Section keys =
      entry.section({"name", "port", "protocol", "baud", "mode", "packs", "poll_interval", "request_gap", "timeout",
                     "offline_after", "allow_control", "whole_stack", "rs485", "chemistry"});
  const auto place_of = [&](const char* key) -> const YamlValue& { return keys.contains(key) ? keys.at(key) : entry; };
  if (!keys.contains("port")) {
    entry.fail("this bus has no port; add one, such as `port: /dev/ttyUSB0`");
  }
  BusConfig bus;
  take_name(keys, "name", bus.name, values::bus_name);
  take(keys, "port", bus.port, Port::parse);
  take(keys, "protocol", bus.protocol, values::protocol);
  take(keys, "baud", bus.baud, values::baud);
  take(keys, "mode", bus.mode, values::mode);
  take(keys, "poll_interval", bus.poll_interval, duration_from(0s, 1h));
  take(keys, "request_gap", bus.request_gap, values::request_gap);
  take(keys, "timeout", bus.timeout, values::timeout);
  take(keys, "offline_after", bus.offline_after, duration_from(100ms));
  take(keys, "allow_control", bus.allow_control, values::boolean);
  take(keys, "whole_stack", bus.whole_stack, values::boolean);
  take(keys, "rs485", bus.port.rs485, values::rs485);
  take(keys, "chemistry", bus.chemistry, values::chemistry);
  if (keys.contains("packs")) {
    for (const YamlValue& pack : keys.at("packs").items(most_packs_per_bus)) {
      bus.packs.push_back(read_pack(pack, bus));
    }
  }
  place_of("rs485").here([&] { values::check_rs485(bus); });
  place_of("whole_stack").here([&] { values::check_whole_stack(bus); });
  place_of("packs").here([&] { values::check_bus(bus); });
  if (bus.offline_after && bus.offline_after <= bus.poll_interval && bus.mode != Mode::listen) {
    keys.at("offline_after").fail("the packs would go offline between rounds; make it longer than poll_interval");
  }
  for (const BusSettings& other : earlier) {
    if (slug(other.name) == slug(bus.name)) {
      place_of("name").fail(
          fmt::format("the name \"{}\" gives the same ids as another bus's; give each bus its own name", bus.name));
    }
    if (is_same_port(other.port, bus.port)) {
      keys.at("port").fail(fmt::format("another bus has this port: {}, as {}; list all its packs under one bus",
                                       other.name, other.port.text));
    }
  }
  return bus;
}

/// The key that gave it, if one did.
const YamlValue* read_password(const Section& keys, std::string& password, const fs::path& folder) {
  take(keys, "password", password, [](std::string_view text) { return std::string(text); });
  take(keys, "password_file", password,
       [&](std::string_view text) { return values::password_in(path_from(folder)(text)); });
  if (keys.contains("password") && keys.contains("password_file")) {
    keys.at("password_file").fail("there is a password too; keep one of them");
  }
  const auto given = keys.find(keys.contains("password") ? "password" : "password_file");
  return given == keys.end() ? nullptr : &given->second;
}

/// What systemd hands over with LoadCredential=.
std::optional<std::string> credential(const char* name) {
  const char* folder = std::getenv("CREDENTIALS_DIRECTORY");
  if (folder == nullptr || access((fs::path(folder) / name).c_str(), F_OK) != 0) {
    return std::nullopt;
  }
  return values::password_in(fs::path(folder) / name);
}

/// A default broker's password goes to no other broker, and with no other name.
void read_broker(const Section& keys, BrokerSettings& broker, const fs::path& folder) {
  if (keys.contains("url")) {
    broker = {};
    keys.at("url").as([&](std::string_view text) { values::set_url(broker, text); });
  }
  if (keys.contains("username")) {
    broker.password.clear();
  }
  take_name(keys, "username", broker.username, values::title);
  if (const YamlValue* given = read_password(keys, broker.password, folder);
      given != nullptr && !keys.contains("username")) {
    given->fail("a password needs a username; add one");
  }
  if (keys.contains("username") && broker.password.empty()) {
    broker.password = keys.at("username").here([] { return credential("mqtt-password").value_or(""); });
  }
}

std::optional<web::Settings> read_web(const YamlValue& entry, const fs::path& folder) {
  const Section keys = entry.section({"listen", "password", "password_file", "host_names"});
  if (keys.empty()) {
    return std::nullopt;
  }
  if (!keys.contains("listen")) {
    entry.fail("say where the page is to be served, such as `listen: 127.0.0.1:8485`, or write `listen: none`");
  }
  if (lower_case(keys.at("listen").text()) == "none") {
    return std::nullopt;
  }
  web::Settings web{keys.at("listen").as(values::web_address)};
  if (const YamlValue* given = read_password(keys, web.password, folder)) {
    given->here([&] { values::web_password(web.password); });
  } else if (const auto handed = entry.here([] { return credential("web-password"); })) {
    web.password = entry.here([&] { return values::web_password(*handed); });
  }
  if (keys.contains("host_names")) {
    for (const YamlValue& name : keys.at("host_names").items(most_host_names)) {
      web.host_names.push_back(name.as(values::host_name));
    }
  }
  return web;
}

void read_mqtt(const YamlValue& entry, Config& config, const fs::path& folder) {
  const Section keys = entry.section({"url", "username", "password", "password_file", "ca_file", "cert_file",
                                      "key_file", "base_topic", "publish_interval", "flat_topics"});
  BrokerSettings& broker = config.broker;
  read_broker(keys, broker, folder);
  const auto tls_file = [&](std::string_view text) {
    const fs::path file = path_from(folder)(text);
    if (!broker.tls && broker.is_wanted) {
      throw UsageError("this is for TLS; make the url start with mqtts://");
    }
    if (access(file.c_str(), R_OK) != 0) {
      throw UsageError(fmt::format("cannot read {}: {}; check its path and its owner", file.string(), errno_text()));
    }
    return file.string();
  };
  take(keys, "ca_file", broker.ca_file, tls_file);
  take(keys, "cert_file", broker.cert_file, tls_file);
  take(keys, "key_file", broker.key_file, tls_file);
  if (keys.contains("key_file") && !keys.contains("cert_file")) {
    keys.at("key_file").fail("a key needs its certificate; add cert_file");
  }
  take_name(keys, "base_topic", config.publish.base_topic, values::topic);
  take(keys, "publish_interval", config.publish.publish_interval, duration_from(0s));
  take(keys, "flat_topics", config.publish.flat_topics, values::boolean);
}

std::string read_config_file(const fs::path& path) {
  try {
    return read_file(path, largest_config);
  } catch (const std::system_error& error) {
    const bool is_large = error.code() == std::errc::file_too_large;
    const bool is_closed = error.code() == std::errc::permission_denied;
    throw UsageError(fmt::format("cannot read {}: {}; {}", printable(path.string(), 400), error.code().message(),
                                 is_large    ? fmt::format("the limit is {} KiB", largest_config >> 10U)
                                 : is_closed ? "use sudo"
                                             : "name the configuration with --config"));
  }
}

YamlValue document_in(const fs::path& path) {
  return YamlValue::parse(read_config_file(path), printable(path.string(), 400));
}

}  // namespace

Config parse_config(std::string_view saved, const fs::path& path, const BrokerSettings& default_broker) {
  const YamlValue root = YamlValue::parse(saved, printable(path.string(), 400));
  const Section keys = root.section({"mqtt", "homeassistant", "web", "state_dir", "save_interval", "buses"});
  Config config;
  config.broker = default_broker;
  if (keys.contains("buses")) {
    for (const YamlValue& bus : keys.at("buses").items(most_buses)) {
      config.buses.push_back(read_bus(bus, config.buses));
    }
  }
  if (config.buses.empty()) {
    (keys.contains("buses") ? keys.at("buses") : root)
        .fail("there are no buses; add the lines that `bms2mqtt scan --port PORT` prints");
  }
  if (keys.contains("mqtt")) {
    read_mqtt(keys.at("mqtt"), config, path.parent_path());
  }
  if (keys.contains("homeassistant")) {
    const Section home_assistant = keys.at("homeassistant").section({"discovery", "prefix", "detail_interval"});
    take(home_assistant, "discovery", config.publish.discovery, values::boolean);
    take_name(home_assistant, "prefix", config.publish.discovery_prefix, values::topic);
    take(home_assistant, "detail_interval", config.publish.detail_interval, duration_from(0s));
  }
  if (keys.contains("web")) {
    config.web = read_web(keys.at("web"), path.parent_path());
  }
  config.state_dir = StateFolder::default_path();
  take(keys, "state_dir", config.state_dir, path_from(path.parent_path()));
  take(keys, "save_interval", config.save_interval, duration_from(100ms));
  config.warnings = root.warnings();
  return config;
}

std::optional<fs::path> state_dir_in(const fs::path& path) {
  const auto value = document_in(path).find("state_dir");
  return value ? std::optional(value->as(path_from(path.parent_path()))) : std::nullopt;
}

BrokerSettings load_broker(const fs::path& path) {
  BrokerSettings broker;
  read_broker(document_in(path).section({"url", "username", "password", "password_file"}), broker, path.parent_path());
  return broker;
}

Config load_config(const fs::path& path, const BrokerSettings& default_broker) {
  Config config = parse_config(read_config_file(path), path, default_broker);
  for (const std::string& warning : config.warnings) {
    log::warning("configuration", warning);
  }
  return config;
}

}  // namespace bms2mqtt
