#include "registry.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <cctype>

#include "bms2mqtt/error.hpp"
#include "registered_plugins.hpp"

namespace bms2mqtt {
namespace {

const std::vector<Plugin>& plugins() {
  static const std::vector<Plugin> all = registered_plugins();
  return all;
}

}  // namespace

const std::vector<const Protocol*>& all_protocols() {
  static const std::vector<const Protocol*> protocols = [] {
    std::vector<const Protocol*> list;
    std::ranges::transform(plugins(), std::back_inserter(list), &Plugin::protocol);
    return list;
  }();
  return protocols;
}

const Simulation& simulation_of(const Protocol& protocol) {
  return std::ranges::find(plugins(), &protocol, &Plugin::protocol)->simulation;
}

const Protocol* find_protocol(std::string_view name) {
  const auto same_letter = [](unsigned char given, char own) { return std::tolower(given) == own; };
  for (const Protocol* protocol : all_protocols()) {
    if (std::ranges::equal(name, protocol->name(), same_letter)) {
      return protocol;
    }
  }
  return nullptr;
}

const Protocol& protocol_named(std::string_view name) {
  if (const Protocol* protocol = find_protocol(name)) {
    return *protocol;
  }
  std::vector<std::string_view> names;
  std::ranges::transform(all_protocols(), std::back_inserter(names), &Protocol::name);
  throw UsageError(fmt::format("unknown protocol \"{}\"; use one of {}", name, fmt::join(names, ", ")));
}

}  // namespace bms2mqtt
