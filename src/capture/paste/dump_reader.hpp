#pragma once

#include <cstdint>
#include <optional>
#include <string_view>

#include "bms2mqtt/bytes.hpp"

namespace bms2mqtt::paste {

/// Reads the rows of `xxd`, `hexdump`, `od` and the like, whose offsets and text columns are not data.
class DumpReader {
 public:
  /// Nothing if the line is no row of a dump.
  std::optional<Bytes> read(std::string_view line);

 private:
  /// The rows that a `*` stood for, up to this offset.
  Bytes repeats_up_to(std::string_view offset);

  Bytes row_;
  std::uint64_t row_offset_ = 0;
  int offset_base_ = 16;
  bool row_repeats_ = false;
};

}  // namespace bms2mqtt::paste
