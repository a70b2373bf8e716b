#pragma once

#include "bms2mqtt/bytes.hpp"

namespace bms2mqtt {

/// Traffic as it may be shown or stored, whichever protocol the line turns out to have. The size stays the same.
Bytes without_secrets(ByteView traffic);

}  // namespace bms2mqtt
