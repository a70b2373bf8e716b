#pragma once

#include <fmt/ranges.h>

#include <functional>
#include <string>

#include "tests/protocols/bit_table.hpp"

namespace bms2mqtt::test {

/// As `meanings_of_bits`, in one text with commas between the bits.
inline std::string joined_meanings(int bits, const std::function<Json(const std::string&)>& decode) {
  return fmt::format("{}", fmt::join(meanings_of_bits(bits, decode), ", "));
}

}  // namespace bms2mqtt::test
