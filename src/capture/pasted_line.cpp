#include "capture/pasted_line.hpp"

#include <algorithm>
#include <cctype>
#include <optional>
#include <string>

#include "framing/hex.hpp"
#include "support/text.hpp"

namespace bms2mqtt {
namespace {

constexpr std::size_t digits_of_a_frame = 12;
/// In a line with other words and no arrow, fewer bytes than this are prose.
constexpr std::size_t bytes_of_a_frame = 5;

bool is_digit(char letter) { return letter >= '0' && letter <= '9'; }
bool is_word_letter(char letter) { return std::isalnum(static_cast<unsigned char>(letter)) != 0; }

std::size_t hex_digits_at(std::string_view text) {
  return framing::count_hex_digits({reinterpret_cast<const std::uint8_t*>(text.data()), text.size()});
}

/// The first `HH:MM:SS` or `HH.MM.SS` that is not part of a longer run, with its fraction, becomes a word.
std::string without_time_of_day(std::string_view line) {
  std::string text(line);
  for (std::size_t at = 0; at + 8 <= text.size() && text[at] != '<' && text[at] != '>'; ++at) {
    const std::string_view time = line.substr(at, 8);
    const char mark = time[2];
    const bool has_shape =
        (mark == ':' || mark == '.') && time[5] == mark &&
        std::ranges::all_of(std::array{0U, 1U, 3U, 4U, 6U, 7U}, [&](unsigned place) { return is_digit(time[place]); });
    std::size_t end = at + 8;
    const std::size_t digits_after = end < line.size() && line[end] == mark ? hex_digits_at(line.substr(end + 1)) : 0;
    if (!has_shape || digits_after == 2 || (at > 0 && (line[at - 1] == mark || is_digit(line[at - 1])))) {
      continue;
    }
    if (end + 1 < line.size() && (line[end] == '.' || line[end] == ',') && is_digit(line[end + 1])) {
      end = std::min(line.find_first_not_of("0123456789", end + 1), line.size());
    }
    return text.replace(at, end - at, "time");
  }
  return text;
}

/// `3A`, `0x3A`, `\x3A`, a lone digit between commas, or several bytes with nothing between them.
std::optional<Bytes> bytes_in_word(std::string_view word, bool beside_comma) {
  const std::size_t prefix = word.starts_with("0x") || word.starts_with("0X") ? 2 : word.starts_with('x') ? 1 : 0;
  std::string digits(word.substr(prefix));
  if (digits.size() == 1 && (prefix > 0 || beside_comma)) {
    digits.insert(0, "0");
  }
  const bool has_size = digits.size() == 2 || (digits.size() >= 2 * bytes_of_a_frame && digits.size() % 2 == 0);
  return has_size && hex_digits_at(digits) == digits.size() ? std::optional(framing::from_hex(to_bytes(digits)))
                                                            : std::nullopt;
}

bool has_arrow(std::string_view between) {
  return std::ranges::any_of(std::to_array<const char*>({"< ", " > ", ">> ", "-> ", "<- "}),
                             [&](const char* arrow) { return between.find(arrow) != std::string_view::npos; });
}

struct Run {
  Bytes bytes{};
  bool follows_arrow = false;
  bool is_one_word = false;
};

}  // namespace

std::vector<std::string_view> text_frames_in(std::string_view line) {
  std::vector<std::string_view> frames;
  for (std::size_t at = line.find_first_of("~:"); at != std::string_view::npos; at = line.find_first_of("~:", at)) {
    const std::size_t digits = hex_digits_at(line.substr(at + 1));
    const bool is_closed = line[at] == ':' && line.substr(at + 1 + digits).starts_with('~');
    const std::size_t size = digits + (is_closed ? 2 : 1);
    const bool is_frame = digits >= digits_of_a_frame && (line[at] == '~' || is_closed || at == 0);
    if (is_frame) {
      frames.push_back(line.substr(at, size));
    }
    at += is_frame ? size : 1;
  }
  return frames;
}

Bytes hex_bytes_in(std::string_view line) {
  const std::string text = without_time_of_day(line);
  std::vector<Run> runs(1);
  bool has_other_words = false;
  for (auto end = text.begin();;) {
    const auto start = std::find_if(end, text.end(), is_word_letter);
    const std::string_view between(end, start);
    end = std::find_if_not(start, text.end(), is_word_letter);
    if (start == end) {
      break;
    }
    const std::optional<Bytes> bytes =
        bytes_in_word({start, end}, between == "," || (end != text.end() && *end == ','));
    const bool is_long = bytes && bytes->size() > 1;
    if (!bytes || is_long || runs.back().is_one_word || has_arrow(between) ||
        between.find_first_not_of(" \t,:.;-<>\\\"'") != std::string_view::npos) {
      runs.push_back({.follows_arrow = has_arrow(between), .is_one_word = is_long});
    }
    has_other_words = has_other_words || !bytes;
    append(runs.back().bytes, bytes.value_or(Bytes{}));
  }
  std::erase_if(runs, [&](const Run& run) {
    return run.bytes.empty() || (has_other_words && !run.follows_arrow && run.bytes.size() < bytes_of_a_frame);
  });
  // The last of the longest, since a prefix comes first.
  const auto best = std::ranges::max_element(
      runs.rbegin(), runs.rend(), {}, [](const Run& run) { return std::pair(run.follows_arrow, run.bytes.size()); });
  return best == runs.rend() ? Bytes{} : best->bytes;
}

}  // namespace bms2mqtt
