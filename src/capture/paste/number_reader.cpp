#include "capture/paste/number_reader.hpp"

#include <algorithm>
#include <array>
#include <cstdint>
#include <iterator>
#include <utility>
#include <vector>

#include "capture/paste/text_frames.hpp"
#include "capture/paste/words.hpp"
#include "framing/hex.hpp"
#include "support/text.hpp"

namespace bms2mqtt::paste {
namespace {

/// In a line with other words and no arrow, fewer bytes than this are prose.
constexpr std::size_t bytes_of_a_frame = 5;

enum class Notation {
  hex,
  /// Without leading zeros, or in groups of two or four bytes. Prose has such words too.
  free_hex,
  decimal
};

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
std::optional<Bytes> hex_in_word(std::string_view word, bool beside_comma, bool is_free) {
  const std::size_t prefix = word.starts_with("0x") || word.starts_with("0X") ? 2 : word.starts_with('x') ? 1 : 0;
  std::string digits(word.substr(prefix));
  if (digits.size() == 1 && (prefix > 0 || beside_comma || is_free)) {
    digits.insert(0, "0");
  }
  const bool has_size =
      digits.size() % 2 == 0 && (is_free || digits.size() == 2 || digits.size() >= 2 * bytes_of_a_frame);
  return has_size && is_hex(digits) ? std::optional(framing::from_hex(to_bytes(digits))) : std::nullopt;
}

/// Java's bytes have a sign.
std::optional<Bytes> decimal_in_word(const Word& word) {
  const bool is_plain = word.text.size() <= 3 && std::ranges::all_of(word.text, is_digit) &&
                        (word.text.size() == 1 || word.text.front() != '0');
  const int value = is_plain ? parse_integer(word.text).value_or(256) : 256;
  const bool is_negative = word.before.size() > 1 && word.before.ends_with('-');
  return value < 256 ? std::optional(Bytes{static_cast<std::uint8_t>(is_negative ? -value : value)}) : std::nullopt;
}

struct Run {
  Bytes bytes{};
  /// The letters before it.
  std::string label{};
  /// An arrow, an index or a known label says that it is data, however short.
  bool is_announced = false;
  bool is_in_brackets = false;
  bool is_one_word = false;
  /// In parentheses, where a log puts the length or the number of a part.
  bool is_count = false;
};

bool ends_run(std::string_view between, Notation notation) {
  const char* separators = notation == Notation::decimal ? " \t,:;|-" : " \t,:.;|-<>\\\"'";
  return has_arrow(between) || between.starts_with(": ") ||
         between.find_first_not_of(separators) != std::string_view::npos;
}

Run best_run(std::string_view text, const std::vector<Word>& words, Notation notation,
             const std::optional<std::string>& known_label) {
  constexpr std::size_t longest_label = 200;
  std::vector<Run> runs;
  std::string label;
  bool has_other_words = false;
  bool is_in_run = false;
  for (const Word& word : words) {
    const bool beside_comma = word.before == "," || text.substr(word.end()).starts_with(',');
    const bool is_last_part = word.end() == text.size() && word.text.size() > 2 && !label.empty() &&
                              label == known_label && word.before.ends_with(' ') && !is_in_run;
    const std::optional<Bytes> bytes =
        notation == Notation::decimal
            ? decimal_in_word(word)
            : hex_in_word(word.text, beside_comma, notation == Notation::free_hex || is_last_part);
    if (!bytes) {
      std::ranges::copy_if(word.text.substr(0, longest_label - label.size()), std::back_inserter(label),
                           [](char letter) { return !is_digit(letter); });
      has_other_words = true;
      is_in_run = false;
      continue;
    }
    const bool is_long = notation == Notation::hex && bytes->size() > 1;
    if (!is_in_run || is_long || runs.back().is_one_word || ends_run(word.before, notation)) {
      const bool is_indexed = label.empty() && word.before == ": ";
      runs.push_back({{},
                      label,
                      has_arrow(word.before) || is_indexed,
                      word.before.find('[') != std::string_view::npos,
                      is_long,
                      word.before.ends_with('(') && text.substr(word.end()).starts_with(')')});
    }
    is_in_run = true;
    append(runs.back().bytes, *bytes);
  }
  // A short last part has the label of the part before it, and no words after it.
  const bool has_long_run =
      std::ranges::any_of(runs, [](const Run& run) { return run.bytes.size() >= bytes_of_a_frame; });
  std::erase_if(runs, [&](const Run& run) { return !has_long_run && run.is_count; });
  if (!has_long_run && !runs.empty() && !label.empty() && runs.back().label == label && label == known_label) {
    runs.back().is_announced = true;
  }
  std::erase_if(runs, [&](const Run& run) {
    return has_other_words && !run.is_announced && run.bytes.size() < bytes_of_a_frame;
  });
  // The last of the longest, since a prefix comes first.
  const auto best = std::ranges::max_element(
      runs.rbegin(), runs.rend(), {}, [](const Run& run) { return std::pair(run.is_announced, run.bytes.size()); });
  return best == runs.rend() ? Run{} : *best;
}

/// Of the characters that start a text frame, only the tilde has a code above 99.
bool begins_text_frame(ByteView bytes) {
  return bytes.size() > digits_of_a_frame && (bytes[0] == '>' || bytes[0] == ':') &&
         framing::count_hex_digits(bytes.subspan(1)) >= digits_of_a_frame;
}

}  // namespace

Bytes NumberReader::read(std::string_view line) {
  // A list with a number on each line.
  if (line.ends_with('[')) {
    label_ = "";
    was_decimal_ = true;
    return {};
  }
  const std::string text = without_time_of_day(line);
  const std::vector<Word> words = words_in(text);
  Run run = best_run(text, words, Notation::hex, label_);
  if (run.bytes.size() < words.size()) {
    if (Run free = best_run(text, words, Notation::free_hex, label_);
        free.bytes.size() > run.bytes.size() && starts_with_frame(free.bytes)) {
      run = std::move(free);
    }
  }
  // Numbers below 100 could be either, and are hex unless something speaks for decimal.
  Run decimal = best_run(text, words, Notation::decimal, label_);
  const bool is_decimal = !decimal.bytes.empty() && decimal.bytes.size() >= run.bytes.size() &&
                          !starts_with_frame(run.bytes) &&
                          (std::ranges::max(decimal.bytes) >= 100 || (was_decimal_ && decimal.label == label_) ||
                           (decimal.is_in_brackets && decimal.bytes.size() >= bytes_of_a_frame) ||
                           starts_with_frame(decimal.bytes) || begins_text_frame(decimal.bytes));
  if (is_decimal) {
    run = std::move(decimal);
  }
  if (!run.bytes.empty()) {
    label_ = std::move(run.label);
    was_decimal_ = is_decimal;
  }
  return std::move(run.bytes);
}

}  // namespace bms2mqtt::paste
