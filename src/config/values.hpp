#pragma once

#include <filesystem>
#include <string>
#include <string_view>

#include "bus/bus_settings.hpp"
#include "mqtt/broker_settings.hpp"

/// Single values, from the file or the command line. Each throws a `UsageError` that says what would do.
namespace bms2mqtt::values {

bool boolean(std::string_view text);
int integer(std::string_view text, int lowest, int highest);
Duration duration(std::string_view text, Duration lowest, Duration highest);
Duration request_gap(std::string_view text);
double scale(std::string_view text);
/// Nothing for `auto`.
std::optional<int> baud(std::string_view text);
std::optional<Mode> mode(std::string_view text);
const Protocol* protocol(std::string_view text);
int variant(std::string_view text, const Protocol* protocol);

/// A pack's name.
std::string title(std::string_view text);
/// One or more topic levels.
std::string topic(std::string_view text);
/// One topic level.
std::string bus_name(std::string_view text);

void set_url(BrokerSettings& broker, std::string_view text);
std::string password_in(const std::filesystem::path& file);

/// An address for one more pack on this bus.
int address(std::string_view text, const BusSettings& bus);
/// What can only be judged when the whole bus is known.
void check_bus(const BusSettings& bus);

}  // namespace bms2mqtt::values
