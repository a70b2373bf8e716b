#include "bus/session.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <utility>

#include "bms2mqtt/error.hpp"

namespace bms2mqtt {
namespace {

constexpr Duration patience_with_guess = 6s;
constexpr Duration patience_with_silence = 30s;
/// A stack that is never polled is given longer, so that no probe meets its BMS starting up.
constexpr Duration patience_with_listened_stack = 10min;
constexpr Duration silence_of_a_departed_master = 1min;
constexpr Duration command_lifetime = 10s;

}  // namespace

std::string describe(const Layout& layout) {
  const std::string packs =
      layout.addresses.empty() ? "" : fmt::format(", packs {}", fmt::join(layout.addresses, ", "));
  return fmt::format("{} at {} baud, mode {}{}", layout.protocol->name(), layout.baud, name_of(layout.mode), packs);
}

Session::Session(BusSettings settings, BusObserver& observer, BusCounters& counters, Options options, Instant now)
    : bus_{std::move(settings), observer, counters}, options_(std::move(options)) {
  if (std::optional<Layout> layout = layout_without_scan()) {
    is_guess_ = !options_.remembered || options_.remembered->protocol != layout->protocol;
    adopt(std::move(*layout), now);
  } else {
    scan(now);
  }
}

std::optional<Layout> Session::layout_without_scan() const {
  const BusSettings& settings = bus_.settings;
  Layout layout = options_.remembered.value_or(Layout{});
  if (settings.protocol != nullptr && settings.protocol != layout.protocol) {
    layout = {settings.protocol, settings.protocol->traits().bauds.front()};
  }
  if (layout.protocol == nullptr) {
    return std::nullopt;
  }
  layout.baud = settings.baud.value_or(layout.baud);
  // A poller listens before it speaks, and gives way; but a master that was here before may be a slow one.
  layout.mode = !settings.may_poll(*layout.protocol) ? Mode::listen : settings.mode.value_or(layout.mode);
  layout.addresses = settings.packs.empty() ? layout.addresses : settings.addresses();
  return layout.mode == Mode::listen || !layout.addresses.empty() ? std::optional(layout) : std::nullopt;
}

void Session::clear_activity(std::string_view why) {
  if (poller_) {
    poller_->abandon_errands(why);
  }
  scanner_.reset();
  poller_.reset();
  listener_.reset();
  options_.on_change();
}

void Session::adopt(Layout layout, Instant now) {
  clear_activity("another master is talking on this bus");
  std::ranges::sort(layout.addresses);
  bus_.has_had_reading = bus_.has_had_reading && layout.protocol == bus_.layout.protocol;
  bus_.layout = std::move(layout);
  bus_.last_reading = now;
  bus_.observer.on_layout(bus_.layout, now);
  if (bus_.layout.mode == Mode::poll) {
    const bool list_may_be_old = options_.thorough && !has_scanned_ && bus_.settings.packs.empty();
    poller_ = std::make_unique<Poller>(bus_, Poller::Options{options_.thorough, list_may_be_old});
    activity_ = poller_.get();
  } else {
    listener_ = std::make_unique<Listener>(bus_);
    activity_ = listener_.get();
  }
  if (is_open_) {
    activity_->on_open(now);
  }
}

void Session::scan(Instant now) {
  clear_activity("no pack answers");
  ScanScope scope(bus_.settings);
  scope.earlier = bus_.layout.protocol != nullptr && !is_guess_ ? std::optional(bus_.layout) : std::nullopt;
  if (options_.on_scan_progress) {
    scope.on_progress = options_.on_scan_progress;
  }
  if (!std::exchange(has_scanned_, true)) {
    log::info(bus_.settings.name, "looking for packs, which takes up to a minute");
  }
  scanner_ = std::make_unique<Scanner>(std::move(scope));
  activity_ = scanner_.get();
  if (is_open_) {
    activity_->on_open(now);
  }
}

void Session::take_scan_result(ScanResult result, Instant now) {
  if (result.found.empty()) {
    report(scan_fault_, result.advice, now);
    if (bus_.layout.protocol == nullptr) {
      scan(now);
    } else {
      is_guess_ = false;
      adopt(bus_.layout, now);
    }
    return;
  }
  Layout found = std::move(result.found.front());
  if (const std::string news = "found " + describe(found); !scan_fault_.ended(news)) {
    log::info(bus_.settings.name, news);
  }
  // A pack that is only silent just now stays on the list.
  for (const int address : found.protocol == bus_.layout.protocol ? bus_.layout.addresses : std::vector<int>{}) {
    if (std::ranges::count(found.addresses, address) == 0 && address != found.protocol->traits().any_pack_address) {
      found.addresses.push_back(address);
    }
  }
  found.addresses = bus_.settings.packs.empty() ? found.addresses : bus_.settings.addresses();
  found.addresses.resize(std::min(found.addresses.size(), most_packs_per_bus));
  is_guess_ = false;
  adopt(std::move(found), now);
}

bool Session::can_scan() const {
  const BusSettings& settings = bus_.settings;
  const Protocol& protocol = *bus_.layout.protocol;
  const bool baud_is_open = !settings.baud && !settings.port.is_gateway() && protocol.traits().bauds.size() > 1;
  return settings.protocol == nullptr || baud_is_open || (settings.packs.empty() && settings.may_poll(protocol));
}

Instant Session::next_scan() const {
  if (scanner_ || !can_scan()) {
    return never;
  }
  const bool is_unproven = (is_guess_ || (options_.thorough && !has_scanned_)) && !bus_.has_had_reading;
  if (poller_) {
    if (poller_->exchanger().hears_unknown_traffic()) {
      return bus_.last_reading + patience_with_guess;
    }
    return poller_->all_have_failed(2) ? bus_.last_reading + (is_unproven ? Duration::zero() : patience_with_silence)
                                       : never;
  }
  const bool is_never_polled = bus_.layout.protocol->traits().mode == Mode::listen;
  const Duration patience = is_never_polled ? patience_with_listened_stack : silence_of_a_departed_master;
  return bus_.last_reading + (is_unproven ? patience_with_guess : patience);
}

Instant Session::return_to_polling() const {
  const bool gave_way = listener_ && bus_.settings.may_poll(*bus_.layout.protocol) && !bus_.layout.addresses.empty();
  return gave_way ? listener_->last_heard() + silence_of_a_departed_master : never;
}

void Session::reconsider(Instant now) {
  Layout layout = bus_.layout;
  if (scanner_ && scanner_->result()) {
    take_scan_result(*scanner_->result(), now);
  } else if (poller_ && poller_->exchanger().hears_another_master()) {
    master_fault_.occurred(
        "another master, such as an inverter or a master pack, is asking on this bus, so the bridge has stopped "
        "transmitting and listens instead; set `mode: listen`, or use the pack's other socket",
        now);
    layout.mode = Mode::listen;
    is_guess_ = false;
    adopt(std::move(layout), now);
  } else if (now >= return_to_polling()) {
    master_fault_.ended("the other master has gone; polling again");
    layout.mode = Mode::poll;
    adopt(std::move(layout), now);
  } else if (now >= next_scan()) {
    scan(now);
  }
}

Step Session::step(Instant now) {
  const auto must_reconsider = [&] {
    return (scanner_ && scanner_->result()) || (poller_ && poller_->exchanger().hears_another_master()) ||
           now >= std::min(next_scan(), return_to_polling());
  };
  if (must_reconsider()) {
    reconsider(now);
  }
  Step step = activity_->step(now);
  if (!step.send.empty()) {
    traffic_fault_.ended("the line is quiet; polling");
  }
  step.wake_at = must_reconsider() ? now : std::min({step.wake_at, next_scan(), return_to_polling()});
  return step;
}

void Session::on_bytes(ByteView bytes, Instant now) {
  activity_->on_bytes(bytes, now);
  if (poller_ && poller_->exchanger().hears_unknown_traffic() && !can_scan()) {
    report(traffic_fault_,
           "the line carries noise, or traffic of another protocol or baud rate, so nothing is sent on it; "
           "see what `bms2mqtt scan` makes of it",
           now);
  } else if (std::exchange(bad_frames_seen_, bus_.counters.bad_frames()) != bus_.counters.bad_frames()) {
    // Joining another master in mid-frame always costs one.
    if (bad_frames_seen_ > 1) {
      noise_fault_.occurred(
          "dropping damaged frames; if they are many, check the ground wire, the termination and the baud rate", now);
    }
  } else {
    noise_fault_.ended_if_quiet("no more damaged frames", now);
  }
}

void Session::on_open(Instant now) {
  is_open_ = true;
  options_.on_change();
  bus_.last_reading = now;
  port_fault_.ended(fmt::format("{} is open", bus_.settings.port.text));
  activity_->on_open(now);
}

void Session::on_close(std::string_view why, Instant now) {
  if (std::exchange(is_open_, false)) {
    options_.on_change();
  }
  report(port_fault_, why, now);
  activity_->on_close(why, now);
  bus_.observer.on_outage();
}

void Session::report(log::Fault& fault, std::string_view problem, Instant now) const {
  if (options_.on_failure) {
    options_.on_failure(problem);
  } else {
    fault.occurred(problem, now);
  }
}

void Session::control(int address, std::string_view name, std::string_view value,
                      std::function<CalendarTime()> local_time,
                      const std::function<void(const ControlResult&)>& on_result, Instant now) {
  try {
    const std::optional<WritePermit> permit = WritePermit::if_allowed(bus_.settings.allow_control);
    if (!permit) {
      throw UsageError("this bus is read-only; set allow_control: true to change that");
    }
    if (listener_) {
      throw UsageError("this bus is only listened to; allow_control works only with mode: poll and no other master");
    }
    if (!poller_ || !is_open_) {
      throw UsageError(is_open_ ? "the packs have not been found yet" : "the port is not open");
    }
    const Protocol& protocol = *bus_.layout.protocol;
    const std::optional<Target> target = poller_->target(address);
    if (const auto objection = objection_to_control(protocol, name, Reach::mqtt); objection || !target) {
      throw UsageError(objection.value_or(fmt::format("this bus has no pack {}", address)));
    }
    if (!poller_->submit(std::make_unique<ControlWrite>(ControlWrite::Order{
            protocol.plan(name, value, *target), permit, std::move(local_time), on_result, now + command_lifetime}))) {
      throw UsageError("too many commands are waiting; send this one again later");
    }
  } catch (const UsageError& error) {
    on_result({ControlResult::Kind::bad_value, error.what()});
  }
}

}  // namespace bms2mqtt
