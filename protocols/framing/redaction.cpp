#include "framing/redaction.hpp"

#include <algorithm>

#include "bms2mqtt/secrets.hpp"

namespace bms2mqtt::framing {

void Redaction::keep(std::size_t at, ByteView cleaned) {
  for (const std::uint8_t byte : cleaned) {
    bytes_.at(at) = byte;
    marks_.at(at++) = Mark::sound;
  }
}

void Redaction::suspect_after(std::size_t at) { suspect(at, at + secret_reach); }

void Redaction::suspect_before(std::size_t at) { suspect(at - std::min(at, secret_reach), at); }

void Redaction::suspect(std::size_t first, std::size_t end) {
  for (std::size_t at = first; at < std::min(end, marks_.size()); ++at) {
    marks_[at] = std::max(marks_[at], Mark::suspect);
  }
}

Bytes Redaction::result() const {
  Bytes shown = bytes_;
  for (std::size_t at = 0; at < shown.size(); ++at) {
    // Adapters add 00 and FF between frames. As anything else they would pass for a lost frame.
    if (marks_[at] == Mark::suspect && shown[at] != 0x00 && shown[at] != 0xFF) {
      shown[at] = 'X';
    }
  }
  return shown;
}

}  // namespace bms2mqtt::framing
