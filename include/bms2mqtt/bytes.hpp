#pragma once

#include <cstdint>
#include <span>
#include <string_view>
#include <vector>

namespace bms2mqtt {

using Bytes = std::vector<std::uint8_t>;
using ByteView = std::span<const std::uint8_t>;

inline Bytes to_bytes(std::string_view text) { return {text.begin(), text.end()}; }
inline Bytes to_bytes(ByteView view) { return {view.begin(), view.end()}; }
inline std::string_view as_text(ByteView view) { return {reinterpret_cast<const char*>(view.data()), view.size()}; }
/// Where this is inlined, g++ 14 warns of an overflow that cannot happen.
[[gnu::noinline]] inline void append(Bytes& bytes, ByteView more) {
  bytes.insert(bytes.end(), more.begin(), more.end());
}

constexpr bool bit(std::uint32_t word, int position) { return ((word >> position) & 1U) != 0; }
constexpr std::uint32_t bit_if(bool set, int position) { return set ? 1U << position : 0U; }

}  // namespace bms2mqtt
