#pragma once

#include <fmt/format.h>

#include <functional>
#include <string>
#include <vector>

#include "tests/support/frames.hpp"

namespace bms2mqtt::test {

/// What each bit of a word raises on its own, from bit 0. `decode` gets the word in hex.
inline std::vector<std::string> meanings_of_bits(int bits, const std::function<Json(const std::string&)>& decode) {
  std::vector<std::string> meanings;
  meanings.reserve(static_cast<std::size_t>(bits));
  for (int position = 0; position < bits; ++position) {
    meanings.push_back(conditions(decode(fmt::format("{:0{}X}", 1U << position, bits / 4))));
  }
  return meanings;
}

using Meanings = std::vector<std::string>;

}  // namespace bms2mqtt::test
