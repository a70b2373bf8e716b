#include "bms2mqtt/register_table.hpp"

#include <algorithm>

namespace bms2mqtt {

RegisterTable RegisterTable::of_words(int start, ByteView data) {
  RegisterTable table;
  table.entries_.reserve(data.size() / 2);
  for (std::size_t at = 0; at + 1 < data.size(); at += 2) {
    table.entries_.push_back({start++, static_cast<std::uint16_t>(data[at] << 8U | data[at + 1])});
  }
  return table;
}

RegisterTable RegisterTable::of_bits(int start, int count, ByteView data) {
  RegisterTable table;
  table.entries_.reserve(8 * data.size());
  for (int at = 0; at < count && at / 8 < std::ssize(data); ++at) {
    table.entries_.push_back(
        {start + at, static_cast<std::uint16_t>(bit(data[static_cast<std::size_t>(at / 8)], at % 8))});
  }
  return table;
}

void RegisterTable::put(const Entry& entry) {
  if (entries_.empty() || entries_.back().number < entry.number) {
    entries_.push_back(entry);
    return;
  }
  const auto place = std::ranges::lower_bound(entries_, entry.number, {}, &Entry::number);
  if (place->number == entry.number) {
    *place = entry;
  } else {
    entries_.insert(place, entry);
  }
}

void RegisterTable::keep(int first, int last) {
  std::erase_if(entries_, [&](const Entry& entry) { return entry.number < first || entry.number > last; });
}

const RegisterTable::Entry* RegisterTable::find(int number) const {
  const auto place = std::lower_bound(entries_.begin(), entries_.end(), number,
                                      [](const Entry& entry, int wanted) { return entry.number < wanted; });
  return place != entries_.end() && place->number == number ? &*place : nullptr;
}

bool RegisterTable::has(int first, int last) const {
  const Entry* from = find(first);
  const Entry* to = first == last ? from : find(last);
  return from != nullptr && to != nullptr && to - from == last - first &&
         std::none_of(from, std::max(from, to + 1), [](const Entry& entry) { return entry.lapsed; });
}

std::optional<int> RegisterTable::last_heard(int number) const {
  const Entry* entry = find(number);
  return entry == nullptr ? std::nullopt : std::optional<int>(entry->value);
}

std::uint32_t RegisterTable::bits(int number) const {
  const Entry* entry = find(number);
  return entry == nullptr || entry->lapsed ? 0 : entry->value;
}

std::vector<int> RegisterTable::words(int first, int count) const {
  std::vector<int> values(static_cast<std::size_t>(count));
  for (int& value : values) {
    value = u16(first++);
  }
  return values;
}

Bytes RegisterTable::bytes(int first, int count) const {
  Bytes data;
  for (const int word : words(first, count)) {
    data.push_back(static_cast<std::uint8_t>(word / 256));
    data.push_back(static_cast<std::uint8_t>(word % 256));
  }
  return data;
}

void RegisterTable::take_unsigned(Field<double>& field, int number, double divisor, int offset) const {
  if (has(number)) {
    field = (u16(number) - offset) / divisor;
  }
}

void RegisterTable::take_signed(Field<double>& field, int number, double divisor) const {
  if (has(number)) {
    field = s16(number) / divisor;
  }
}

}  // namespace bms2mqtt
