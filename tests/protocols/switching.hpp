#pragma once

#include <string>

#include "tests/support/checks.hpp"

namespace bms2mqtt::test {

/// What a control would write, having read this reply.
inline Change change_after(std::string_view protocol, std::string_view control, std::string_view value, ByteView reply,
                           const Target& target = {1}) {
  return protocol_named(protocol).plan(control, value, target).prepare(reply, {});
}

}  // namespace bms2mqtt::test
