#include "cli/options.hpp"
#include "cli/status_view.hpp"
#include "config/values.hpp"
#include "daemon/daemon.hpp"

namespace bms2mqtt::cli {
namespace {

Config config_from_flags(const Arguments& arguments) {
  Config config;
  config.buses.push_back({bus_from(arguments)});
  config.state_dir = state_dir_from(arguments);
  config.broker.username = arguments.username;
  if (!arguments.mqtt.empty()) {
    option("--mqtt", arguments.mqtt, [&](std::string_view text) { values::set_url(config.broker, text); });
  }
  if (!arguments.password_file.empty()) {
    config.broker.password = option("--password-file", arguments.password_file, values::password_in);
  }
  if (!arguments.base_topic.empty()) {
    config.publish.base_topic = option("--base-topic", arguments.base_topic, values::topic);
  }
  return config;
}

Config daemon_config(const Arguments& arguments) {
  Config config = arguments.port.empty() ? config_from(arguments) : config_from_flags(arguments);
  if (!arguments.web.empty()) {
    config.web = config.web.value_or(web::Settings{});
    config.web->listen = option("--web", arguments.web, values::web_address);
  }
  if (config.web && !arguments.web_password_file.empty()) {
    config.web->password = option("--web-password-file", arguments.web_password_file, [](const std::string& file) {
      return values::web_password(values::password_in(file));
    });
  }
  if (config.web && !arguments.web_proxy.empty()) {
    config.web = {.listen = config.web->listen,
                  .proxy = option("--web-proxy", arguments.web_proxy, values::ip_address)};
  }
  return config;
}

}  // namespace

int run(const Arguments& arguments) {
  DaemonOptions options{.load_config = [&] { return daemon_config(arguments); }, .status_table = status_table};
  if (!arguments.capture.empty()) {
    const int mebibytes = option("--capture-limit", arguments.capture_limit,
                                 [](std::string_view text) { return values::integer(text, 1, 2000); });
    options.capture = {arguments.capture, static_cast<std::size_t>(mebibytes) << 20U};
  }
  run_daemon(options);
  return 0;
}

}  // namespace bms2mqtt::cli
