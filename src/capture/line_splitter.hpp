#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <string_view>
#include <utility>

#include "support/text.hpp"

namespace bms2mqtt {

/// How a file that begins with `start` is written. Nothing, if it is no text.
std::optional<Encoding> text_encoding_of(std::string_view start);

/// Cuts text into lines of ASCII, without colour codes and outer spaces. It holds one line at a time.
class LineSplitter {
 public:
  static constexpr std::size_t longest_line = 1U << 20U;
  using Sink = std::function<void(std::string_view line, std::uint64_t number)>;

  LineSplitter(Encoding encoding, Sink sink) : encoding_(encoding), sink_(std::move(sink)) {}

  /// Throws `UsageError` at a line that is too long.
  void add(std::string_view piece);
  void finish() { end_line(); }

 private:
  void add_letter(char letter);
  void end_line();

  Encoding encoding_;
  Sink sink_;
  std::string undecoded_;
  std::string line_;
  char previous_letter_ = 0;
  std::uint64_t line_number_ = 1;
};

}  // namespace bms2mqtt
