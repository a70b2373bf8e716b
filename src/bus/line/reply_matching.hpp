#pragma once

#include <optional>

#include "bms2mqtt/protocol.hpp"

/// Which request a frame answers. Asking and overhearing go by the same rules.
namespace bms2mqtt {

/// Appends `frame` to a reply that may go on, if the two decode together.
std::optional<Decoded> extend_reply(const Protocol& protocol, ByteView request, Bytes& reply, ByteView frame);

/// Whether `reply`, which gave `decoded`, would mean something else as a late answer to the `unanswered` request.
bool is_ambiguous(const Protocol& protocol, ByteView unanswered, ByteView reply, const Decoded& decoded);

}  // namespace bms2mqtt
