#include "daemon/status_desk.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <future>
#include <memory>
#include <vector>

#include "support/text.hpp"
#include "web/api.hpp"

namespace bms2mqtt {
namespace {

constexpr std::string_view reset_verb = "reset_baseline ";
/// It also holds up the exit, if a client asks just then.
constexpr Duration time_for_buses = 1s;

template <class Job>
auto on_buses_thread(const StatusDesk& desk, Job job) -> std::optional<decltype(job())> {
  const auto task = std::make_shared<std::packaged_task<decltype(job())()>>(std::move(job));
  auto result = task->get_future();
  desk.post([task] { (*task)(); });
  return result.wait_for(time_for_buses) == std::future_status::ready ? std::optional(result.get()) : std::nullopt;
}

SocketAnswer too_busy() { return {false, "the daemon is too busy to answer; try again"}; }

SocketAnswer reset_named_pack(const StatusDesk& desk, const web::Snapshot& snapshot, std::string_view name) {
  const std::size_t slash = name.rfind('/');
  const std::optional<int> address = parse_integer(name.substr(slash + 1));
  std::vector<std::string> all;
  std::vector<std::string> buses_meant;
  for (const web::BusSnapshot& bus : snapshot.buses) {
    for (const web::DeviceSnapshot& pack : bus.packs) {
      all.push_back(fmt::format("{}/{}", bus.name, pack.address));
      if (pack.address == address && (slash == std::string_view::npos || bus.name == name.substr(0, slash))) {
        buses_meant.push_back(bus.name);
      }
    }
  }
  if (!address || buses_meant.size() != 1) {
    return {false, all.empty() ? "the daemon has found no pack yet"
                               : fmt::format("\"{}\" names {} pack; use one of {}", printable(name),
                                             buses_meant.empty() ? "no" : "more than one", fmt::join(all, ", "))};
  }
  const std::string& bus = buses_meant.front();
  const std::optional<bool> done =
      on_buses_thread(desk, [reset = desk.reset_baseline, bus, number = *address] { return reset(bus, number); });
  if (!done) {
    return too_busy();
  }
  return *done ? SocketAnswer{true,
                              fmt::format("The baseline of {}/{} has been reset, and is learnt anew.\n", bus, *address)}
               : SocketAnswer{false, "that pack has just been removed"};
}

}  // namespace

std::string status_request::table(TableStyle style) {
  return fmt::format("table{}{}", style.colour ? " colour" : "", style.with_settings ? " settings" : "");
}

std::string status_request::reset_baseline(std::string_view pack) { return std::string(reset_verb).append(pack); }

SocketAnswer StatusDesk::operator()(std::string_view request) const {
  const std::optional<web::Snapshot> seen = on_buses_thread(*this, snapshot);
  if (!seen) {
    return too_busy();
  }
  if (request == status_request::json) {
    return {true, web::status_document(*seen) + "\n"};
  }
  if (request.starts_with(reset_verb)) {
    return reset_named_pack(*this, *seen, request.substr(reset_verb.size()));
  }
  const TableStyle style{request.find(" colour") != std::string_view::npos, request.ends_with(" settings")};
  if (request == status_request::table(style)) {
    return {true, table(*seen, style)};
  }
  return {false, "the daemon does not know this request; it may be another version, so restart it"};
}

}  // namespace bms2mqtt
