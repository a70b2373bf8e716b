#pragma once

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <functional>
#include <string>
#include <vector>

#include "tests/support/frames.hpp"

namespace bms2mqtt::test {

using Meanings = std::vector<std::string>;

/// What each bit of a word raises on its own, from bit 0. `decode` gets the word in hex.
inline Meanings meanings_of_bits(int bits, const std::function<Json(const std::string&)>& decode) {
  Meanings meanings;
  meanings.reserve(static_cast<std::size_t>(bits));
  for (int position = 0; position < bits; ++position) {
    meanings.push_back(conditions(decode(fmt::format("{:0{}X}", 1U << position, bits / 4))));
  }
  return meanings;
}

/// As `meanings_of_bits`, in one text with commas between the bits.
inline std::string joined_meanings(int bits, const std::function<Json(const std::string&)>& decode) {
  return fmt::format("{}", fmt::join(meanings_of_bits(bits, decode), ", "));
}

}  // namespace bms2mqtt::test
