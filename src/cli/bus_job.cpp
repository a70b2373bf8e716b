#include "cli/bus_job.hpp"

#include <csignal>
#include <sstream>

#include "cli/terminal.hpp"
#include "config/values.hpp"

namespace bms2mqtt::cli {

BusSettings bus_from(const Arguments& arguments) {
  BusSettings bus;
  bus.port = option("--port", arguments.port, Port::parse);
  if (!arguments.protocol.empty()) {
    bus.protocol = option("--protocol", arguments.protocol, values::protocol);
  }
  if (!arguments.baud.empty()) {
    bus.baud = option("--baud", arguments.baud, values::baud);
  }
  if (!arguments.request_gap.empty()) {
    bus.request_gap = option("--request-gap", arguments.request_gap, values::request_gap);
  }
  if (!arguments.timeout.empty()) {
    bus.timeout = option("--timeout", arguments.timeout, values::timeout);
  }
  if (!arguments.rs485.empty()) {
    bus.port.rs485 = option("--rs485", arguments.rs485, values::rs485);
  }
  bus.whole_stack = arguments.whole_stack;
  if (arguments.listen) {
    bus.mode = Mode::listen;
  }
  std::istringstream addresses(arguments.addresses);
  for (std::string address; std::getline(addresses, address, ',');) {
    bus.packs.push_back(
        {option("--address", address, [&](std::string_view text) { return values::address(text, bus); })});
  }
  values::check_bus(bus);
  return bus;
}

Config config_from(const Arguments& arguments) {
  return load_config(arguments.config.empty() ? default_config_path : arguments.config);
}

BusJob::BusJob(const BusSettings& bus, Activity& activity, const LineSink& capture)
    : activity_(activity), link_(loop_, bus.port, *this, {traffic_tap(loop_, "bus", capture)}) {}

bool BusJob::run_until(std::function<bool()> is_done) {
  is_done_ = std::move(is_done);
  loop_.on_signals({SIGINT, SIGTERM}, [this] {
    interrupted_ = true;
    loop_.stop();
  });
  loop_.post([this] { link_.poke(); });
  loop_.run();
  loop_.forget_signals();
  if (failure_) {
    throw JobError(*failure_);
  }
  return !interrupted_;
}

void BusJob::on_close(std::string_view why, Instant /*now*/) {
  failure_ = why;
  loop_.stop();
}

Step BusJob::step(Instant now) {
  Step next = activity_.step(now);
  if (!is_done_()) {
    return next;
  }
  loop_.stop();
  return {};
}

ScanResult scan_bus(const BusSettings& bus) {
  Progress progress;
  ScanScope scope(bus);
  scope.on_progress = [&](const std::string& doing) { progress.show(doing); };
  LoneScan scanner(std::move(scope));
  if (!BusJob(bus, scanner).run_until([&] { return scanner.result().has_value(); })) {
    throw JobError("interrupted");
  }
  if (scanner.result()->found.empty()) {
    throw JobError(scanner.result()->advice);
  }
  return *scanner.result();
}

Layout layout_to_poll(const BusSettings& bus) {
  if (bus.mode == Mode::listen) {
    throw UsageError("this command has to transmit; leave out --listen");
  }
  if (bus.protocol != nullptr && !bus.packs.empty()) {
    if (const std::vector<int> bauds = ScanScope(bus).bauds_of(*bus.protocol); bauds.size() == 1) {
      return {bus.protocol, bauds.front(), Mode::poll, bus.addresses()};
    }
  }
  Layout found = scan_bus(bus).found.front();
  if (found.mode == Mode::listen) {
    throw JobError("another master is talking on this bus; unplug it first, or use the pack's other socket");
  }
  found.addresses = bus.packs.empty() ? found.addresses : bus.addresses();
  return found;
}

OrderRunner order_runner(const BusSettings& bus, const Layout& layout, bool will_write) {
  return {*layout.protocol,
          layout.baud,
          {bus.request_gap.value_or(layout.protocol->traits().request_gap), bus.timeout},
          {bus.port.is_gateway(), will_write}};
}

}  // namespace bms2mqtt::cli
