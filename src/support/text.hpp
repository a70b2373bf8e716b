#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "bms2mqtt/bytes.hpp"
#include "bms2mqtt/time.hpp"

namespace bms2mqtt {

enum class Encoding { bytes, utf16_little, utf16_big };

/// By the byte-order mark or, without one, by the zero bytes of ASCII letters.
Encoding encoding_of(std::string_view start);
/// A file's content as UTF-8 without a mark, whether it was saved as UTF-8, UTF-16 or Latin-1.
std::string to_utf8(std::string_view saved);
/// Whether this is UTF-8 with no control character, and so fit for a topic, a name or a terminal.
bool is_plain_text(std::string_view text);
/// Text from outside, made safe for a terminal, a log or JSON: other bytes are spelt `\xNN`, and it is cut short.
std::string printable(std::string_view text, std::size_t longest = 80);

std::string lower_case(std::string_view text);
std::string_view trimmed(std::string_view text);
/// Lower-case ASCII letters and digits, joined by single underscores. Never empty.
std::string slug(std::string_view text);
/// The candidate that `word` is probably a slip for.
std::optional<std::string_view> likely_word(std::string_view word, const std::vector<std::string_view>& candidates);

/// Decimal, with leading zeros as on a DIP label, or `0x` hex.
std::optional<int> parse_integer(std::string_view text);
std::optional<double> parse_number(std::string_view text);
/// `500ms`, `2s`, `5min`, `1h` or a bare number of seconds, up to a day.
std::optional<Duration> parse_duration(std::string_view text);
std::string duration_text(Duration duration);

/// "7E 32 30", as `decode` reads it.
std::string spaced_hex(ByteView bytes);

}  // namespace bms2mqtt
