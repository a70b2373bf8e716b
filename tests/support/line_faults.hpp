#pragma once

#include <cstdint>
#include <random>

#include "simulate/simulated_bus.hpp"

namespace bms2mqtt::test {

inline void flip_a_bit(Bytes& bytes, std::mt19937& random) {
  const std::size_t position = random() % (8 * bytes.size());
  bytes[position / 8] ^= static_cast<std::uint8_t>(1U << position % 8);
}

/// Does to a share of the replies what a bad line does: a flipped bit, a cut, a loss, a delay past the timeout,
/// stray bytes, or an echo of the request.
class LineFaults {
 public:
  LineFaults(unsigned seed, double share, Duration timeout) : random_(seed), strikes_(share), timeout_(timeout) {}

  void operator()(ByteView request, SimulatedBus::Reply& reply, Instant /*now*/) {
    Bytes& bytes = reply.bytes;
    if (bytes.empty() || !strikes_(random_)) {
      return;
    }
    switch (random_() % 6) {
      case 0:
        flip_a_bit(bytes, random_);
        break;
      case 1:
        bytes.resize(random_() % bytes.size());
        break;
      case 2:
        bytes.clear();
        break;
      case 3:
        reply.delay = timeout_ * static_cast<int>(11 + random_() % 15) / 10;
        break;
      case 4:
        bytes.insert(bytes.begin(), {0x00, 0xFF, 0xFF});
        bytes.push_back(0x00);
        break;
      default:
        bytes.insert(bytes.begin(), request.begin(), request.end());
    }
  }

 private:
  std::mt19937 random_;
  std::bernoulli_distribution strikes_;
  Duration timeout_;
};

}  // namespace bms2mqtt::test
