#include "capture/line_splitter.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "bms2mqtt/error.hpp"

namespace bms2mqtt {
namespace {

bool is_ascii_text(unsigned letter) {
  return (letter >= ' ' && letter <= '~') || letter == '\t' || letter == '\n' || letter == '\r' || letter == 0x1B;
}

unsigned unit_at(std::string_view text, std::size_t at, Encoding encoding) {
  const unsigned first = static_cast<unsigned char>(text[at]);
  if (encoding == Encoding::bytes) {
    return first;
  }
  const unsigned second = static_cast<unsigned char>(text[at + 1]);
  return encoding == Encoding::utf16_big ? first << 8U | second : second << 8U | first;
}

/// Traffic is ASCII in any encoding. Any other character only separates, but a forum's curly quotes still quote.
std::string plain_ascii(std::string_view line) {
  std::string plain;
  for (std::size_t at = 0; at < line.size(); ++at) {
    if (line[at] == '\x1B') {
      at = std::min(line.find_first_not_of("[0123456789;", at + 1), line.size());
    } else if (static_cast<unsigned char>(line[at]) < 0x80) {
      plain += line[at];
    } else if (const std::string_view mark = line.substr(at, 3);
               mark == "“" || mark == "”" || mark == "‘" || mark == "’") {
      plain += mark == "“" || mark == "”" ? '"' : '\'';
      at += 2;
    } else {
      plain += ' ';
    }
  }
  return plain;
}

}  // namespace

std::optional<Encoding> text_encoding_of(std::string_view start) {
  // Traffic can begin like UTF-16, with a zero or with FF FE, but does not go on like it.
  for (const Encoding encoding : {Encoding::utf16_little, Encoding::utf16_big}) {
    std::size_t letters = 0;
    for (std::size_t at = 0; at + 1 < start.size(); at += 2) {
      letters += is_ascii_text(unit_at(start, at, encoding)) ? 1 : 0;
    }
    if (encoding_of(start) == encoding && letters * 3 > start.size()) {
      return encoding;
    }
  }
  const auto controls =
      std::ranges::count_if(start, [](unsigned char byte) { return byte < ' ' && !is_ascii_text(byte); });
  return controls * 25 > std::ssize(start) ? std::nullopt : std::optional(Encoding::bytes);
}

void LineSplitter::add(std::string_view piece) {
  undecoded_ += piece;
  const std::size_t size = encoding_ == Encoding::bytes ? 1 : 2;
  std::size_t at = 0;
  for (; at + size <= undecoded_.size(); at += size) {
    const unsigned unit = unit_at(undecoded_, at, encoding_);
    add_letter(size == 1 || unit < 0x80 ? static_cast<char>(unit) : ' ');
  }
  undecoded_.erase(0, at);
}

void LineSplitter::add_letter(char letter) {
  const char before = std::exchange(previous_letter_, letter);
  if (letter == '\r' || (letter == '\n' && before != '\r')) {
    end_line();
  } else if (line_.size() == longest_line) {
    throw UsageError(fmt::format("line {} is longer than the limit of {} KiB; put each frame on a line of its own",
                                 line_number_, longest_line >> 10U));
  } else if (letter != '\n') {
    line_ += letter;
  }
}

void LineSplitter::end_line() { sink_(trimmed(plain_ascii(std::exchange(line_, {}))), line_number_++); }

}  // namespace bms2mqtt
