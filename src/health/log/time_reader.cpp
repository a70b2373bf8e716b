#include "health/log/time_reader.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <charconv>
#include <cmath>
#include <string>

#include "bms2mqtt/error.hpp"
#include "health/log/csv_fields.hpp"
#include "support/text.hpp"

namespace bms2mqtt {
namespace {

/// The parts of a time, in whatever order they were written.
struct TimeParts {
  std::array<int, 3> date{};
  std::size_t date_numbers = 0;
  bool starts_with_year = false;
  char date_separator = 0;
  int named_month = 0;
  std::optional<std::array<int, 3>> clock{};
  double fraction_s = 0;
  int zone_minutes = 0;
};

bool is_numeral(char letter) { return letter >= '0' && letter <= '9'; }
bool is_latin_letter(char letter) { return (letter >= 'a' && letter <= 'z') || (letter >= 'A' && letter <= 'Z'); }

std::string_view take_run(std::string_view& text, bool (*belongs)(char)) {
  const std::string_view run =
      text.substr(0, static_cast<std::size_t>(std::ranges::find_if_not(text, belongs) - text.begin()));
  text.remove_prefix(run.size());
  return run;
}

/// Too many digits give a number that fits no part of a time.
int value_of_digits(std::string_view digits) {
  int value = 9999;
  std::from_chars(digits.data(), digits.data() + digits.size(), value);
  return std::min(value, 9999);
}

/// Takes one of `marks`, if a digit follows it.
bool take_mark(std::string_view& text, std::string_view marks) {
  const bool is_there = text.size() >= 2 && marks.find(text[0]) != std::string_view::npos && is_numeral(text[1]);
  text.remove_prefix(is_there ? 1 : 0);
  return is_there;
}

void take_clock(std::string_view hours, std::string_view& text, TimeParts& parts) {
  std::array<int, 3>& clock = parts.clock.emplace();
  if (hours.size() == 6) {
    clock = {value_of_digits(hours.substr(0, 2)), value_of_digits(hours.substr(2, 2)),
             value_of_digits(hours.substr(4))};
  } else {
    clock[0] = value_of_digits(hours);
    for (std::size_t part = 1; part < clock.size() && take_mark(text, ":."); ++part) {
      clock.at(part) = value_of_digits(take_run(text, is_numeral));
    }
  }
  if (take_mark(text, ".,")) {
    double worth = 1;
    for (const char digit : take_run(text, is_numeral)) {
      worth /= 10;
      parts.fraction_s += worth * (digit - '0');
    }
  }
}

void take_zone(int sign, std::string_view& text, TimeParts& parts) {
  const std::string_view digits = take_run(text, is_numeral);
  const int number = value_of_digits(digits);
  const int minutes = take_mark(text, ":") ? value_of_digits(take_run(text, is_numeral)) : 0;
  parts.zone_minutes = sign * (digits.size() > 2 ? number / 100 * 60 + number % 100 : number * 60 + minutes);
}

/// Weekdays, "T", "Z" and names of zones say nothing that is used.
void take_word(std::string_view word, TimeParts& parts) {
  constexpr std::array<std::string_view, 12> months{"jan", "feb", "mar", "apr", "may", "jun",
                                                    "jul", "aug", "sep", "oct", "nov", "dec"};
  const std::string start = lower_case(word.substr(0, 3));
  if (const auto month = std::ranges::find(months, start); month != months.end()) {
    parts.named_month = static_cast<int>(month - months.begin()) + 1;
  } else if ((start == "am" || start == "pm") && parts.clock && (*parts.clock)[0] <= 12) {
    (*parts.clock)[0] = (*parts.clock)[0] % 12 + (start == "pm" ? 12 : 0);
  }
}

bool take_number(std::string_view& text, TimeParts& parts) {
  const std::string_view digits = take_run(text, is_numeral);
  const bool has_date = parts.date_numbers == (parts.named_month == 0 ? 3 : 2);
  if (!parts.clock && (text.starts_with(':') || (has_date && (digits.size() == 6 || text.starts_with('.'))))) {
    take_clock(digits, text, parts);
  } else if (has_date || parts.date_numbers == parts.date.size()) {
    return false;
  } else if (parts.date_numbers == 0 && digits.size() == 8) {
    parts.date = {value_of_digits(digits.substr(0, 4)), value_of_digits(digits.substr(4, 2)),
                  value_of_digits(digits.substr(6))};
    parts.date_numbers = 3;
    parts.starts_with_year = true;
  } else {
    if (parts.date_numbers == 0) {
      parts.starts_with_year = digits.size() == 4;
      parts.date_separator = text.empty() ? ' ' : text.front();
    }
    parts.date.at(parts.date_numbers++) = value_of_digits(digits);
  }
  return true;
}

std::optional<TimeParts> time_parts_of(std::string_view text) {
  TimeParts parts;
  while (!text.empty()) {
    const char first = text.front();
    if (is_numeral(first)) {
      if (!take_number(text, parts)) {
        return std::nullopt;
      }
    } else if (is_latin_letter(first)) {
      take_word(take_run(text, is_latin_letter), parts);
    } else if (parts.clock && parts.date_numbers >= (parts.named_month == 0 ? 3 : 1) && take_mark(text, "+-")) {
      take_zone(first == '-' ? -1 : 1, text, parts);
    } else {
      text.remove_prefix(1);
    }
  }
  return parts.clock && parts.date_numbers == (parts.named_month == 0 ? 3 : 2) ? std::optional(parts) : std::nullopt;
}

/// A spreadsheet's days since 1900, or seconds, milliseconds, microseconds or nanoseconds since 1970.
std::optional<WallTime> time_of_number(double number) {
  constexpr double earliest_s = 9e8;
  constexpr double latest_s = 4e9;
  for (const double seconds : {(number - 25569) * 86400, number, number / 1e3, number / 1e6, number / 1e9}) {
    if (seconds > earliest_s && seconds < latest_s) {
      return WallTime(std::chrono::milliseconds(std::llround(seconds * 1000)));
    }
  }
  return std::nullopt;
}

}  // namespace

bool TimeReader::is_day_first(int first, int second, char separator, std::string_view text) {
  if (!order_ && (separator == '.' || (first > 12) != (second > 12))) {
    order_ = second > 12 ? DateOrder::month_first : DateOrder::day_first;
  }
  if (!order_ && first != second && first <= 12) {
    throw JobError(fmt::format("\"{}\" may have its day or its month first; say which with --dates dmy or --dates mdy",
                               printable(text)));
  }
  return order_ != DateOrder::month_first;
}

std::optional<WallTime> TimeReader::read(std::string_view text) {
  const std::optional<TimeParts> parts = time_parts_of(text);
  if (!parts) {
    const std::optional<double> number = number_in_field(text);
    return number ? time_of_number(*number) : std::nullopt;
  }
  const auto [first, second, third] = parts->date;
  const auto [hour, minute, whole_second] = *parts->clock;
  CalendarTime time{first, second, third, hour, minute, whole_second};
  if (parts->named_month != 0) {
    time.year = parts->starts_with_year ? first : second;
    time.month = parts->named_month;
    time.day = parts->starts_with_year ? second : first;
  } else if (!parts->starts_with_year) {
    const bool day_first = is_day_first(first, second, parts->date_separator, text);
    time.year = third;
    time.month = day_first ? second : first;
    time.day = day_first ? first : second;
  }
  time.year += time.year < 100 ? 2000 : 0;
  if (time.month > 12 || time.day > 31 || !time.valid() || std::abs(parts->zone_minutes) > 14 * 60) {
    return std::nullopt;
  }
  return time.as_utc() - parts->zone_minutes * 1min + std::chrono::milliseconds(std::lround(parts->fraction_s * 1000));
}

}  // namespace bms2mqtt
