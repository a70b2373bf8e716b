#pragma once

#include <string>

#include "bms2mqtt/info.hpp"
#include "publish/json.hpp"

namespace bms2mqtt::cli {

/// What `read` and `decode` know about one pack, or about a bank that a master describes.
struct PackView {
  StateHeader header;
  Reading reading{};
  Info info{};
  bool is_bank = false;

  /// One line.
  [[nodiscard]] std::string json() const;
  [[nodiscard]] std::string table(bool colour, bool with_settings = true) const;
};

}  // namespace bms2mqtt::cli
