#include "support/text.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>
#include <boost/locale/encoding_utf.hpp>

#include <algorithm>
#include <cctype>
#include <charconv>
#include <cmath>
#include <numeric>

namespace bms2mqtt {
namespace {

constexpr std::string_view utf8_mark = "\xEF\xBB\xBF";

/// The size of the character at the start, or 0 if it is a control character, a non-character or not UTF-8.
std::size_t plain_character_size(std::string_view text) {
  const auto* end = text.begin();
  const auto point = boost::locale::utf::utf_traits<char>::decode(end, text.end());
  const bool is_control = point < 0x20 || (point >= 0x7F && point <= 0x9F);
  const bool is_character = point <= 0x10FFFF && (point & 0xFFFEU) != 0xFFFEU && (point < 0xFDD0 || point > 0xFDEF);
  return is_character && !is_control ? static_cast<std::size_t>(end - text.begin()) : 0;
}

std::size_t edit_distance(std::string_view from, std::string_view to) {
  std::vector<std::size_t> row(to.size() + 1);
  std::iota(row.begin(), row.end(), 0);
  for (const char letter : from) {
    std::size_t diagonal = row[0]++;
    for (std::size_t at = 1; at < row.size(); ++at) {
      const std::size_t replace = diagonal + (letter == to[at - 1] ? 0 : 1);
      diagonal = row[at];
      row[at] = std::min({replace, row[at] + 1, row[at - 1] + 1});
    }
  }
  return row.back();
}

}  // namespace

Encoding encoding_of(std::string_view start) {
  if (start.starts_with("\xFF\xFE") || (start.size() >= 2 && start[0] != 0 && start[1] == 0)) {
    return Encoding::utf16_little;
  }
  if (start.starts_with("\xFE\xFF") || (start.size() >= 2 && start[0] == 0 && start[1] != 0)) {
    return Encoding::utf16_big;
  }
  return Encoding::bytes;
}

std::string to_utf8(std::string_view saved) {
  namespace conv = boost::locale::conv;
  const std::u32string as_latin1 = [&] {
    const Bytes bytes = to_bytes(saved);
    return std::u32string(bytes.begin(), bytes.end());
  }();
  std::string text;
  if (const Encoding encoding = encoding_of(saved); encoding != Encoding::bytes) {
    const std::size_t high = encoding == Encoding::utf16_big ? 0 : 1;
    std::u16string units;
    for (std::size_t at = 0; at + 1 < saved.size(); at += 2) {
      units.push_back(static_cast<char16_t>(as_latin1[at + high] << 8U | as_latin1[at + 1 - high]));
    }
    text = conv::utf_to_utf<char>(units);
  } else {
    // The conversion skips what is not UTF-8.
    text = conv::utf_to_utf<char>(std::string(saved));
    if (text != saved) {
      text = conv::utf_to_utf<char>(as_latin1.substr(saved.starts_with(utf8_mark) ? utf8_mark.size() : 0));
    }
  }
  while (text.starts_with(utf8_mark)) {
    text.erase(0, utf8_mark.size());
  }
  return text;
}

bool is_plain_text(std::string_view text) { return printable(text, text.size()) == text; }

std::string printable(std::string_view text, std::size_t longest) {
  std::string safe;
  while (!text.empty() && safe.size() < longest) {
    const std::size_t size = plain_character_size(text);
    safe +=
        size > 0 ? std::string(text.substr(0, size)) : fmt::format("\\x{:02X}", static_cast<unsigned char>(text[0]));
    text.remove_prefix(std::max<std::size_t>(size, 1));
  }
  return text.empty() ? safe : safe + "...";
}

std::string lower_case(std::string_view text) {
  std::string lower(text);
  std::ranges::transform(lower, lower.begin(), [](unsigned char letter) { return std::tolower(letter); });
  return lower;
}

std::string_view trimmed(std::string_view text) {
  constexpr std::string_view blanks = " \t\r\n";
  const std::size_t first = text.find_first_not_of(blanks);
  return first == std::string_view::npos ? "" : text.substr(first, text.find_last_not_of(blanks) - first + 1);
}

std::string slug(std::string_view text) {
  std::string result;
  for (const char letter : lower_case(text)) {
    if (std::isalnum(static_cast<unsigned char>(letter)) != 0) {
      result += letter;
    } else if (!result.empty() && result.back() != '_') {
      result += '_';
    }
  }
  if (result.ends_with('_')) {
    result.pop_back();
  }
  return result.empty() ? fmt::format("x{:02x}", fmt::join(to_bytes(text), "")) : result;
}

std::optional<std::string_view> likely_word(std::string_view word, const std::vector<std::string_view>& candidates) {
  std::optional<std::string_view> best;
  std::size_t least = std::min<std::size_t>(word.size() / 2, 3) + 1;
  for (const std::string_view candidate : candidates) {
    const bool overlaps = word.size() > 2 && (word.find(candidate) != std::string_view::npos ||
                                              candidate.find(word) != std::string_view::npos);
    const std::size_t distance = std::min(edit_distance(word.substr(0, 64), candidate), overlaps ? 2 : least);
    if (distance < least) {
      best = candidate;
      least = distance;
    }
  }
  return best;
}

std::optional<int> parse_integer(std::string_view text) {
  text = trimmed(text);
  const bool is_hex = text.starts_with("0x") || text.starts_with("0X");
  text.remove_prefix(is_hex ? 2 : 0);
  int value = 0;
  const auto [stop, error] = std::from_chars(text.begin(), text.end(), value, is_hex ? 16 : 10);
  return error == std::errc() && stop == text.end() ? std::optional(value) : std::nullopt;
}

std::optional<double> parse_number(std::string_view text) {
  text = trimmed(text);
  double value = 0;
  const auto [stop, error] = std::from_chars(text.begin(), text.end(), value);
  return error == std::errc() && stop == text.end() && std::isfinite(value) ? std::optional(value) : std::nullopt;
}

std::optional<Duration> parse_duration(std::string_view text) {
  const std::string lower = lower_case(trimmed(text));
  for (const auto& [unit, seconds] :
       {std::pair<std::string_view, double>{"ms", 0.001}, {"s", 1}, {"min", 60}, {"h", 3600}, {"", 1}}) {
    if (lower.ends_with(unit)) {
      const std::optional<double> count = parse_number(lower.substr(0, lower.size() - unit.size()));
      const bool in_range = count && *count >= 0 && *count * seconds <= in_seconds(24h);
      return in_range ? std::optional(from_seconds(*count * seconds)) : std::nullopt;
    }
  }
  return std::nullopt;
}

std::string duration_text(Duration duration) {
  const double seconds = in_seconds(duration);
  if (seconds >= 120) {
    return fmt::format("{:.4g}min", seconds / 60);
  }
  return seconds > 0 && seconds < 1 ? fmt::format("{:.4g}ms", seconds * 1000) : fmt::format("{:.3g}s", seconds);
}

std::string spaced_hex(ByteView bytes) { return fmt::format("{:02X}", fmt::join(bytes, " ")); }

}  // namespace bms2mqtt
