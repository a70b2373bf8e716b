#include "capture/paste/literals.hpp"

#include <algorithm>
#include <cctype>
#include <charconv>

#include "capture/paste/words.hpp"

namespace bms2mqtt::paste {
namespace {

struct Literal {
  std::string bytes;
  /// How much of the line it took, the closing quote included.
  std::size_t size = 0;
  bool has_numeric_escape = false;
};

/// Reads what follows a backslash.
char unescape(std::string_view text, Literal& literal) {
  constexpr std::string_view names = "abtnvfre";
  constexpr std::string_view values = "\a\b\t\n\v\f\r\x1B";
  const std::string_view escape = text.substr(literal.size);
  const char name = escape.front();
  const std::string_view digits = name == 'x'   ? escape.substr(1, 2)
                                  : name == 'u' ? escape.substr(1, 4)
                                                : escape.substr(0, 3);
  unsigned value = 0;
  const auto [end, error] =
      std::from_chars(digits.data(), digits.data() + digits.size(), value, name == 'x' || name == 'u' ? 16 : 8);
  if (error == std::errc()) {
    literal.size += static_cast<std::size_t>(end - escape.data());
    literal.has_numeric_escape = true;
    return static_cast<char>(value);
  }
  ++literal.size;
  return names.find(name) == std::string_view::npos ? name : values[names.find(name)];
}

/// `text` follows the opening quote. A log may have cut off the closing one.
Literal read_literal(std::string_view text, std::optional<char> quote) {
  Literal literal;
  while (literal.size < text.size()) {
    const char letter = text[literal.size++];
    if (letter == quote) {
      break;
    }
    literal.bytes += letter == '\\' && literal.size < text.size() ? unescape(text, literal) : letter;
  }
  return literal;
}

bool is_list_of_bytes(std::string_view text) {
  return text.size() >= 10 && text.find_first_not_of("0123456789ABCDEFabcdefx ,.:|-") == std::string_view::npos &&
         text.front() != ':';
}

/// A `b` before the quote, or an arrow, says that the string is traffic.
bool is_announced(std::string_view before) {
  const bool is_python =
      before.ends_with('b') &&
      (before.size() == 1 || std::isalnum(static_cast<unsigned char>(before[before.size() - 2])) == 0);
  // The number of a part may stand between ESPHome's arrow and the quote.
  const std::string_view near = before.substr(before.size() - std::min<std::size_t>(before.size(), 20));
  return is_python || near.find("<<< ") != std::string_view::npos || near.find(">>> ") != std::string_view::npos ||
         has_arrow(before.substr(before.size() - std::min<std::size_t>(before.size(), 3)));
}

}  // namespace

std::optional<std::string> literal_bytes_in(std::string_view line, bool mid_frame) {
  std::optional<std::string> all;
  for (std::size_t at = 0; (at = line.find_first_of("\"'", at)) != std::string_view::npos;) {
    const std::string_view before = line.substr(0, at);
    const char quote = line[at++];
    const bool announced = is_announced(before);
    if (!announced && !before.empty() && std::isalnum(static_cast<unsigned char>(before.back())) != 0) {
      continue;  // An apostrophe.
    }
    Literal literal = read_literal(line.substr(at), quote);
    at += literal.size;
    // Escaped twice, as by a JSON log.
    if (!literal.has_numeric_escape && literal.bytes.find("\\x") != std::string::npos) {
      const std::size_t inner =
          announced ? std::string::npos : literal.bytes.find_last_of("\"'", literal.bytes.find("\\x"));
      literal = inner == std::string::npos
                    ? read_literal(literal.bytes, std::nullopt)
                    : read_literal(std::string_view(literal.bytes).substr(inner + 1), literal.bytes[inner]);
    }
    const std::size_t digits = hex_digits_at(literal.bytes);
    const bool goes_on =
        mid_frame && digits > 0 &&
        (digits == literal.bytes.size() || literal.bytes[digits] == '\r' || literal.bytes[digits] == '~');
    if (goes_on || (announced && !is_list_of_bytes(literal.bytes)) || literal.has_numeric_escape) {
      (all ? *all : all.emplace()) += literal.bytes;
    }
  }
  return all;
}

}  // namespace bms2mqtt::paste
