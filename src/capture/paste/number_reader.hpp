#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "bms2mqtt/bytes.hpp"

namespace bms2mqtt::paste {

/// Reads bytes that are written as numbers, in hex or decimal, after any log prefix. A time of day is not data.
/// A line is read like the last one with the same prefix, so that the short last part of a frame is not taken for
/// prose.
class NumberReader {
 public:
  Bytes read(std::string_view line);

 private:
  /// The letters before the last bytes that were read.
  std::optional<std::string> label_;
  bool was_decimal_ = false;
};

}  // namespace bms2mqtt::paste
