#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <string_view>

#include "bms2mqtt/bytes.hpp"
#include "bms2mqtt/time.hpp"
#include "support/text.hpp"

namespace bms2mqtt {

struct CapturedBytes {
  ByteView bytes;
  std::uint64_t line;
  /// Only a capture of this program's own has it.
  std::optional<WallTime> time;
};

/// Turns a capture or pasted text back into the bytes on the line. It holds one line at a time.
class CaptureReader {
 public:
  static constexpr std::size_t longest_line = 1U << 20U;

  explicit CaptureReader(std::function<void(const CapturedBytes&)> sink) : sink_(std::move(sink)) {}

  /// The file's bytes, in pieces of any size. Throws `UsageError` at a line that is too long.
  void add(std::string_view piece);
  void finish();

 private:
  void add_letter(char letter);
  void read_line(std::string_view line);
  void add_text_frame(std::string_view digits, bool ends_line);
  void close_text_frame();

  std::function<void(const CapturedBytes&)> sink_;
  std::optional<Encoding> encoding_;
  std::string undecoded_;
  std::string line_;
  char previous_letter_ = 0;
  std::uint64_t line_number_ = 1;
  std::optional<WallTime> time_;
  /// A text frame that is not whole, and may go on in the next line.
  Bytes open_frame_;
  std::uint64_t open_frame_line_ = 0;
};

}  // namespace bms2mqtt
