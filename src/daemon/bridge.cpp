#include "daemon/bridge.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <csignal>
#include <deque>
#include <random>
#include <thread>
#include <utility>

#include "bms2mqtt/version.hpp"
#include "capture/traffic_tap.hpp"
#include "daemon/command_desk.hpp"
#include "daemon/state_keeper.hpp"
#include "daemon/systemd.hpp"
#include "publish/publisher.hpp"
#include "support/text.hpp"
#include "web/server.hpp"

namespace bms2mqtt {
namespace {

/// Home Assistant's birth topic is set apart from its discovery prefix, so both places are heard.
constexpr std::string_view usual_birth_topic = "homeassistant/status";
constexpr Duration time_to_exit = 2700ms;

BusPublisher::Options publisher_options(const BusSettings& bus) {
  BusPublisher::Options options{.monitor{bus.name, bus.addresses(), bus.offline_after},
                                .may_poll = [bus](const Protocol& protocol) { return bus.may_poll(protocol); },
                                .allow_control = bus.allow_control};
  for (const Target& pack : bus.packs) {
    options.titles[pack.address] = pack.name;
  }
  return options;
}

class Bridge {
 public:
  Bridge(const Config& config, const std::optional<CaptureRequest>& capture) : config_(config) {
    loop_.on_signals({SIGTERM, SIGINT}, [this] { loop_.stop(); });

    if (systemd_.feeding_interval()) {
      watchdog_.emplace(config.buses.size(), *systemd_.feeding_interval());
    }
    for (const BusSettings& settings : config.buses) {
      add_bus(settings, capture);
    }
    take_saved_counters();
    if (config.broker.is_wanted) {
      start_client();
    }
    if (config.web) {
      web_.emplace(
          *config.web, [this](std::function<void()> job) { loop_.post(std::move(job)); }, [this] { return snapshot(); },
          chronicle_);
    }
  }

  void run() {
    tick();
    systemd_.notify("READY=1");
    loop_.run();
    systemd_.notify("STOPPING=1");
    // A name lookup or a disk can block for longer than a stop may take, and cannot be cancelled.
    std::thread([] {
      std::this_thread::sleep_for(time_to_exit);
      std::_Exit(EXIT_SUCCESS);
    }).detach();
    keeper_.save_if_changed();
    publisher_.say_goodbye();
  }

 private:
  struct Bus {
    BusCounters counters;
    BusMonitor* monitor = nullptr;
    std::unique_ptr<Session> session;
    std::unique_ptr<Link> link;
  };

  void add_bus(const BusSettings& settings, const std::optional<CaptureRequest>& capture) {
    const std::size_t index = buses_.size();
    Bus& bus = buses_.emplace_back();
    const auto remembered = keeper_.state().layouts.find(settings.port.text);
    Session::Options options{.on_change = [this] { timer_.wake_by(Clock::now()); }};
    if (remembered != keeper_.state().layouts.end()) {
      options.remembered = remembered->second;
    }
    bus.monitor = &publisher_.add_bus(publisher_options(settings), bus.counters, Clock::now()).monitor();
    bus.session = std::make_unique<Session>(settings, *bus.monitor, bus.counters, std::move(options), Clock::now());

    LinkHooks hooks{traffic_tap(loop_, settings.name, capture ? capture_file(*capture, settings) : nullptr)};
    if (watchdog_) {
      hooks.heartbeat = systemd_.feeding_interval();
      hooks.on_progress = [this, index](Instant now) {
        if (watchdog_->on_progress(index, now)) {
          systemd_.notify("WATCHDOG=1");
        }
      };
    }
    bus.link = std::make_unique<Link>(loop_, settings.port, *bus.session, std::move(hooks));
  }

  [[nodiscard]] LineSink capture_file(const CaptureRequest& capture, const BusSettings& bus) const {
    std::filesystem::path file = capture.file;
    if (config_.buses.size() > 1) {
      file.replace_filename(fmt::format("{}-{}{}", file.stem().string(), slug(bus.name), file.extension().string()));
    }
    return open_capture_file(file, capture.size_cap / config_.buses.size());
  }

  [[nodiscard]] web::Snapshot snapshot() const {
    using enum web::BrokerState;
    web::Snapshot all{!client_ ? none : connected_ ? connected : disconnected};
    for (const Bus& bus : buses_) {
      all.buses.push_back(web::snapshot_of(*bus.session, *bus.monitor, bus.counters, Clock::now()));
    }
    return all;
  }

  void start_client() {
    const PublishSettings& publish = config_.publish;
    std::vector<std::string> subscriptions{desk_.subscription(), std::string(usual_birth_topic)};
    if (birth_topic_ != usual_birth_topic) {
      subscriptions.push_back(birth_topic_);
    }
    client_.emplace(MqttClient::Options{
        .broker = config_.broker,
        .client_id = "bms2mqtt-" + escaped_id(publish.base_topic),
        .will = {publish.base_topic + "/status", "offline"},
        .subscriptions = std::move(subscriptions),
        .post = [this](std::function<void()> job) { loop_.post(std::move(job)); },
        .on_connection = [this](bool connected) { on_connection(connected); },
        .on_message = [this](const Received& message) { on_message(message); },
    });
  }

  void on_connection(bool connected) {
    connected_ = connected;
    if (connected) {
      publisher_.on_connected();
    } else {
      publisher_.on_disconnected();
    }
    tick();
  }

  void on_message(const Received& message) {
    if (message.topic != usual_birth_topic && message.topic != birth_topic_) {
      desk_.take(message, Clock::now());
      for (Bus& bus : buses_) {
        bus.link->poke();
      }
    } else if (message.payload == "online" && !message.retained) {
      // At random, so that a site's bridges do not all answer at once.
      publisher_.on_birth(Clock::now(), std::uniform_int_distribution(500, 2000)(random_) * 1ms);
    }
  }

  Session* session_named(std::string_view name) {
    const auto found = std::ranges::find(buses_, name, [](const Bus& bus) { return bus.session->bus().settings.name; });
    return found == buses_.end() ? nullptr : found->session.get();
  }

  void take_saved_counters() {
    const StoredState* saved = keeper_.saved();
    for (std::size_t bus = 0; saved != nullptr && bus < buses_.size(); ++bus) {
      const auto found = saved->buses.find(config_.buses[bus].name);
      buses_[bus].monitor->on_saved(found == saved->buses.end() ? StoredBus{} : found->second);
    }
  }

  void tick() {
    timer_.wake_by(publisher_.tick(Clock::now()));
    std::vector<std::string> parts{connected_ ? "broker connected" : "waiting for the broker"};
    for (const Bus& bus : buses_) {
      remember_layout(bus.session->bus());
      parts.push_back(fmt::format("{}: {}", bus.session->bus().settings.name, status_of(bus)));
    }
    systemd_.set_status(fmt::format("{}", fmt::join(parts, "; ")));
  }

  /// Once it has proved itself.
  void remember_layout(const BusContext& bus) {
    if (bus.has_had_reading &&
        std::exchange(keeper_.state().layouts[bus.settings.port.text], bus.layout) != bus.layout) {
      keeper_.save_soon();
    }
  }

  static std::string status_of(const Bus& bus) {
    if (!bus.session->is_open()) {
      return "waiting for " + bus.session->bus().settings.port.text;
    }
    if (bus.session->is_scanning()) {
      return "looking for packs";
    }
    const std::map<int, Device>& devices = bus.monitor->devices();
    const auto online = std::ranges::count_if(
        devices, [](const auto& entry) { return entry.first != bank_address && entry.second.is_online(); });
    return fmt::format("{} of {} packs online{}", online, devices.size() - 1,
                       bus.session->is_listening() ? ", listening" : "");
  }

  const Config& config_;
  const std::string birth_topic_ = config_.publish.discovery_prefix + "/status";
  const MessageSink send_ = [this](Message message) { client_->publish(std::move(message)); };
  EventLoop loop_;
  Timer timer_{loop_, [this] { tick(); }};
  Systemd systemd_;
  std::optional<Watchdog> watchdog_;
  StateKeeper keeper_{loop_, config_.state_dir, config_.save_interval, [this] { take_saved_counters(); }};
  Publisher publisher_{config_.publish, keeper_.state(), send_, [this] { timer_.wake_by(Clock::now()); }};
  CommandDesk desk_{config_.publish.base_topic, [this](std::string_view name) { return session_named(name); }, send_};
  std::deque<Bus> buses_;
  std::optional<MqttClient> client_;
  web::Chronicle chronicle_;
  std::optional<web::Server> web_;
  bool connected_ = false;
  std::minstd_rand random_{std::random_device()()};
};

}  // namespace

void run_bridge(const Config& config, const std::optional<CaptureRequest>& capture) {
  Bridge bridge(config, capture);
  log::info("bms2mqtt", fmt::format("version {} has started", program_version));
  bridge.run();
}

}  // namespace bms2mqtt
