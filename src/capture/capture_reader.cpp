#include "capture/capture_reader.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <utility>

#include "bms2mqtt/error.hpp"
#include "capture/pasted_line.hpp"
#include "framing/hex.hpp"
#include "registry.hpp"

namespace bms2mqtt {
namespace {

/// A log that was copied from a terminal has them.
std::string without_colour_codes(std::string line) {
  std::size_t kept = 0;
  for (std::size_t at = 0; at < line.size(); ++at) {
    if (line[at] == '\x1B') {
      at = std::min(line.find_first_not_of("[0123456789;", at + 1), line.size());
    } else {
      line[kept++] = line[at];
    }
  }
  return line.erase(kept);
}

bool is_whole_frame(Bytes frame) {
  frame.push_back('\r');
  return std::ranges::any_of(all_protocols(), [&](const Protocol* protocol) {
    const Cut::Kind kind = protocol->cut(frame).kind;
    return kind == Cut::Kind::request || kind == Cut::Kind::reply;
  });
}

}  // namespace

void CaptureReader::add(std::string_view piece) {
  undecoded_ += piece;
  if (!encoding_ && undecoded_.size() < 2) {
    return;
  }
  encoding_ = encoding_.value_or(encoding_of(undecoded_));
  const std::size_t unit = encoding_ == Encoding::bytes ? 1 : 2;
  const std::size_t low = encoding_ == Encoding::utf16_big ? 1 : 0;
  std::size_t at = 0;
  // Traffic is ASCII in any encoding. Any other character, a byte-order mark included, only separates.
  for (; at + unit <= undecoded_.size(); at += unit) {
    const char letter = undecoded_[at + low];
    const bool is_ascii = static_cast<unsigned char>(letter) < 0x80 && (unit == 1 || undecoded_[at + 1 - low] == 0);
    add_letter(is_ascii ? letter : ' ');
  }
  undecoded_.erase(0, at);
}

void CaptureReader::add_letter(char letter) {
  const char before = std::exchange(previous_letter_, letter);
  if (letter == '\r' || (letter == '\n' && before != '\r')) {
    read_line(trimmed(without_colour_codes(std::exchange(line_, {}))));
    ++line_number_;
  } else if (line_.size() == longest_line) {
    throw UsageError(fmt::format("line {} is longer than the limit of {} KiB; put each frame on a line of its own",
                                 line_number_, longest_line >> 10U));
  } else if (letter != '\n') {
    line_ += letter;
  }
}

void CaptureReader::finish() {
  read_line(trimmed(without_colour_codes(std::exchange(line_, {}))));
  close_text_frame();
}

void CaptureReader::read_line(std::string_view line) {
  const std::size_t digits = framing::count_hex_digits(to_bytes(line));
  const bool goes_on = digits > 0 && (digits == line.size() || line.substr(digits) == "~");
  if (!open_frame_.empty() && goes_on && open_frame_.size() < longest_frame) {
    add_text_frame(line, true);
    return;
  }
  close_text_frame();
  if (line.starts_with('#')) {
    return;
  }
  time_ = parse_iso_timestamp(line);
  const std::vector<std::string_view> frames = text_frames_in(line);
  for (const std::string_view frame : frames) {
    open_frame_line_ = line_number_;
    add_text_frame(frame, frame.end() == line.end());
  }
  if (const Bytes bytes = frames.empty() ? hex_bytes_in(line) : Bytes{}; !bytes.empty()) {
    sink_({bytes, line_number_, time_});
  }
}

void CaptureReader::add_text_frame(std::string_view digits, bool ends_line) {
  append(open_frame_, to_bytes(digits));
  if (!ends_line || open_frame_.back() == '~' || is_whole_frame(open_frame_)) {
    close_text_frame();
  }
}

void CaptureReader::close_text_frame() {
  if (Bytes frame = std::exchange(open_frame_, {}); !frame.empty()) {
    if (frame.back() != '~') {
      frame.push_back('\r');
    }
    sink_({frame, open_frame_line_, time_});
  }
}

}  // namespace bms2mqtt
