#include "capture/paste/dump_reader.hpp"

#include <algorithm>
#include <charconv>
#include <span>
#include <utility>
#include <vector>

#include "bms2mqtt/protocol.hpp"
#include "capture/paste/words.hpp"
#include "framing/hex.hpp"
#include "support/text.hpp"

namespace bms2mqtt::paste {
namespace {

constexpr std::size_t longest_row = 300;
constexpr std::size_t usual_bytes_per_row = 16;
/// `od` and plain `hexdump` write offsets of this many digits.
constexpr std::size_t short_offset = 7;

std::uint64_t offset_in(std::string_view digits, int base) {
  std::uint64_t offset = 0;
  std::from_chars(digits.data(), digits.data() + digits.size(), offset, base);
  return offset;
}

std::string_view without_0x(std::string_view word) { return word.substr(word.starts_with("0x") ? 2 : 0); }

bool is_group(std::string_view word) { return word.size() <= 8 && word.size() % 2 == 0 && is_hex(word); }

/// Whether `rest` is these bytes as a text column shows them.
bool is_text_column(std::string_view rest, const Bytes& bytes) {
  std::string_view column = trimmed(rest);
  if (column.size() + 2 < bytes.size() / 2 || column.size() > bytes.size() + 2) {
    return false;
  }
  std::string shown;
  for (const std::uint8_t byte : bytes) {
    shown += byte >= ' ' && byte <= '~' ? static_cast<char>(byte) : '.';
  }
  const bool is_framed = column.size() == bytes.size() + 2 && (column.front() == '|' || column.front() == '>');
  return is_framed ? column.substr(1, bytes.size()) == shown : !column.empty() && column == trimmed(shown);
}

struct Row {
  Bytes bytes;
  bool has_text_column = false;
  /// Nothing follows the bytes.
  bool is_bare = false;
};

/// The groups of hex digits that `words` begin with.
Row row_at(std::string_view line, std::span<const Word> words) {
  Row row;
  for (const Word& word : words) {
    const bool is_first = row.bytes.empty();
    if (!is_group(word.text) || word.text.size() > words.front().text.size() ||
        (!is_first && word.before.find_first_not_of(" \t-") != std::string_view::npos)) {
      break;
    }
    append(row.bytes, framing::from_hex(to_bytes(word.text)));
    const std::string_view rest = line.substr(word.end());
    row.is_bare = rest.empty();
    if (rest.starts_with("  ") && is_text_column(rest, row.bytes)) {
      row.has_text_column = true;
      break;
    }
  }
  return row;
}

bool starts_with_offset(const std::vector<Word>& words) {
  if (words.size() < 2 || !is_hex(without_0x(words[0].text)) || !is_group(words[1].text) ||
      words[1].before.find_first_not_of(": \t") != std::string_view::npos || words[1].before.ends_with(':')) {
    return false;
  }
  const std::size_t digits = without_0x(words[0].text).size();
  const bool is_set_off = words[1].before.size() > 1;
  // Rows begin at multiples of 8, unlike the times and the frames that other lines begin with.
  const bool is_round = words[0].text.ends_with('0') || words[0].text.ends_with('8');
  return is_round && digits <= 8 && (is_set_off ? digits >= 4 : digits >= 6 && digits != words[1].text.size());
}

}  // namespace

Bytes DumpReader::repeats_up_to(std::string_view offset) {
  Bytes repeats;
  const std::uint64_t end = std::exchange(row_repeats_, false) ? offset_in(offset, offset_base_) : 0;
  // No frame is longer, so more would add nothing.
  while (!row_.empty() && row_offset_ + repeats.size() + 2 * row_.size() <= end && repeats.size() < longest_frame) {
    append(repeats, row_);
  }
  return repeats;
}

std::optional<Bytes> DumpReader::read(std::string_view line) {
  if (!row_.empty() && (line == "*" || (line.size() >= 6 && line.size() <= 8 && is_hex(line)))) {
    Bytes repeats = line == "*" ? Bytes{} : repeats_up_to(line);
    row_repeats_ = line == "*";
    row_.resize(row_repeats_ ? row_.size() : 0);
    return repeats;
  }
  const std::vector<Word> words = words_in(line.size() <= longest_row ? line : "");
  if (!starts_with_offset(words)) {
    row_.resize(line.empty() ? row_.size() : 0);
    // Behind a log prefix, only the text column shows that it is a row.
    for (std::size_t at = 0; at < words.size() && line.find("  ", words[at].end()) != std::string_view::npos; ++at) {
      const bool begins = at == 0 || words[at - 1].text.size() != words[at].text.size() || words[at].before.size() > 1;
      if (Row row = begins ? row_at(line, std::span(words).subspan(at)) : Row{}; row.has_text_column) {
        return std::move(row.bytes);
      }
    }
    return std::nullopt;
  }
  Row row = row_at(line, std::span(words).subspan(1));
  const std::string_view offset = without_0x(words[0].text);
  if (!row.has_text_column && !row.is_bare) {
    // A forum has changed the column, which may then begin like a group.
    row.bytes.resize(std::min(row.bytes.size(), usual_bytes_per_row));
  }
  // Left to themselves, `hexdump` and `od -x` show words with the second byte first.
  if (offset.size() == short_offset && words[1].text.size() == 4 && words[1].before == " ") {
    for (std::size_t at = 0; at + 1 < row.bytes.size(); at += 2) {
      std::swap(row.bytes[at], row.bytes[at + 1]);
    }
  }
  Bytes bytes = repeats_up_to(offset);
  append(bytes, row.bytes);
  offset_base_ = offset.size() == short_offset && words[1].text.size() == 2 ? 8 : 16;
  row_offset_ = offset_in(offset, offset_base_);
  row_ = std::move(row.bytes);
  return bytes;
}

}  // namespace bms2mqtt::paste
