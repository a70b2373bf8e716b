#include "bus/line/sound_frames.hpp"

#include <algorithm>

#include "registry.hpp"

namespace bms2mqtt {

std::optional<SoundFrame> find_sound_frame(ByteView bytes, std::size_t from) {
  using enum Cut::Kind;
  for (std::size_t offset = from; offset < bytes.size(); ++offset) {
    std::optional<SoundFrame> found;
    for (const Protocol* protocol : all_protocols()) {
      const Cut cut = protocol->cut(bytes.subspan(offset));
      if (cut.kind == reply) {
        return SoundFrame{protocol, reply, offset, cut.size};
      }
      if (!found && is_sound(cut.kind)) {
        found = {protocol, cut.kind, offset, cut.size};
      }
    }
    if (found) {
      return found;
    }
  }
  return std::nullopt;
}

bool is_whole_frame(const Protocol& protocol, ByteView frame, Cut::Kind kind) {
  const Cut cut = frame.empty() ? Cut{Cut::Kind::junk} : protocol.cut(frame);
  return cut.kind == kind && cut.size == frame.size();
}

bool is_known_read(ByteView frame) {
  for (const Protocol* protocol : all_protocols()) {
    if (!is_whole_frame(*protocol, frame, Cut::Kind::request)) {
      continue;
    }
    for (const Command& command : protocol->traits().commands) {
      for (const int address : protocol->traits().addresses) {
        const std::optional<ReadRequest> read = protocol->request(command, {address});
        if (read && std::ranges::equal(read->bytes, frame)) {
          return true;
        }
      }
    }
  }
  return false;
}

}  // namespace bms2mqtt
