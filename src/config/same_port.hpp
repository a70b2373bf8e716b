#pragma once

#include "port/port.hpp"

namespace bms2mqtt {

/// Whether two names lead to one device or gateway, as far as that shows without opening one or looking a name up.
bool is_same_port(const Port& one, const Port& other);

}  // namespace bms2mqtt
