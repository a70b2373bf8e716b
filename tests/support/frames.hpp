#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "bms2mqtt/protocol.hpp"
#include "bms2mqtt/simulation.hpp"
#include "publish/json.hpp"

namespace bms2mqtt::test {

/// Hex digits, with any spaces.
Bytes hex(std::string_view digits);
std::string repeated(std::string_view text, int times);

/// A YD/T 1363 frame, and a Modbus one. These build the envelope round a constructed content.
Bytes ydt(int address, int code, std::string_view info = "", int version = 0x20);
Bytes rtu(std::string_view body);

/// What a listener makes of these frames: the state and info of each pack, by address.
std::vector<Json> decode_frames(std::string_view protocol, const std::vector<Bytes>& frames);
/// The one pack that they describe; throws if there is none, or more.
Json decode_pack(std::string_view protocol, const std::vector<Bytes>& frames);

/// What is wrong with `got`, which may have more keys than `wanted`. `"absent"` wants no such key.
std::string differences(const Json& got, std::string_view wanted);
/// "code:level" for each alarm, then each flag, joined by spaces.
std::string conditions(const Json& state);
/// What in a published state is not true of the battery. Unknown values are not wrong.
std::string untruths(const Json& state, const Battery& battery);

}  // namespace bms2mqtt::test
