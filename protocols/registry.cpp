#include "registry.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <cctype>

#include "bms2mqtt/error.hpp"
#include "foxess-hv/foxess_hv.hpp"
#include "foxess-lv/foxess_lv.hpp"
#include "pace/pace.hpp"
#include "pylon/pylon.hpp"
#include "seplos-v3/seplos_v3.hpp"
#include "seplos/seplos.hpp"
#include "slpo/slpo.hpp"
#include "v82/v82.hpp"

namespace bms2mqtt {

const std::vector<const Protocol*>& all_protocols() {
  static const std::vector<const Protocol*> protocols{
      &pylon::protocol(),      //
      &seplos::protocol(),     //
      &pace::protocol(),       //
      &seplos_v3::protocol(),  //
      &slpo::protocol(),       //
      &v82::protocol(),        //
      &foxess_lv::protocol(),  //
      &foxess_hv::protocol(),  //
  };
  return protocols;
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
