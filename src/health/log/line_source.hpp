#pragma once

#include <cstddef>
#include <istream>
#include <optional>
#include <string>
#include <string_view>

namespace bms2mqtt {

/// The lines of a text of any size, whatever its line ends, and also if it was saved as UTF-16.
class LineSource {
 public:
  explicit LineSource(std::istream& input) : input_(input) {}

  /// Valid until the next call. Throws `JobError` if the input cannot be read or is no text.
  std::optional<std::string_view> next();
  /// Of the last line, from 1.
  [[nodiscard]] std::size_t number() const { return number_; }

 private:
  bool read_block();

  std::istream& input_;
  /// Holds one block and one line at most.
  std::string text_;
  std::size_t start_ = 0;
  std::size_t number_ = 0;
  bool follows_return_ = false;
  /// Nothing before the first block, and empty unless it is UTF-16.
  std::optional<std::string_view> utf16_mark_;
};

}  // namespace bms2mqtt
