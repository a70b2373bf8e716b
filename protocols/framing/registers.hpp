#pragma once

#include <span>

#include "bms2mqtt/protocol.hpp"
#include "bms2mqtt/register_table.hpp"

/// What the protocols with a `RegisterTable` have in common.
namespace bms2mqtt::modbus {

/// The registers in a reply to a read from `start`.
RegisterTable registers_in(int start, ByteView reply);

/// What a read of live registers says. `whole` is its command, unless it is only a piece of what that reads.
Report table_report(const TableReader& reader, int address, RegisterTable table, std::optional<int> whole);

/// Takes the cells in mV from register `first` on, where no count was heard: as many as add up to the pack's voltage.
void take_cells_that_add_up(const RegisterTable& table, int first, int most, Reading& reading);

/// Takes the probes among these registers, each in its own place.
void take_probes(const RegisterTable& table, std::span<const int> numbers, int zero, Reading& reading);

/// "No alarms" takes every register that has some to tell.
void doubt_absence_of_alarms(Reading& reading);

}  // namespace bms2mqtt::modbus
