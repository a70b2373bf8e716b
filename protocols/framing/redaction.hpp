#pragma once

#include <cstddef>
#include <vector>

#include "bms2mqtt/bytes.hpp"

namespace bms2mqtt::framing {

/// What a plugin has found in a stretch of traffic. In a damaged frame no offset can be trusted, so everything near a
/// sign of one is overwritten, unless it is part of a sound frame.
class Redaction {
 public:
  explicit Redaction(ByteView traffic) : bytes_(to_bytes(traffic)), marks_(traffic.size(), Mark::none) {}

  /// A sound frame begins at `at`, and is to be shown as `cleaned`.
  void keep(std::size_t at, ByteView cleaned);
  /// A secret may lie among the bytes from `at` on, or among those before it.
  void suspect_after(std::size_t at);
  void suspect_before(std::size_t at);
  void suspect(std::size_t first, std::size_t end);

  [[nodiscard]] Bytes result() const;

 private:
  enum class Mark : char { none, suspect, sound };

  Bytes bytes_;
  std::vector<Mark> marks_;
};

}  // namespace bms2mqtt::framing
