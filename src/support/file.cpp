#include "support/file.hpp"

#include <fcntl.h>

#include <array>

#include "support/descriptor.hpp"

namespace bms2mqtt {

std::string read_file(const std::filesystem::path& path, std::size_t largest) {
  const Descriptor file(::open(path.c_str(), O_RDONLY | O_CLOEXEC));
  std::string text;
  std::array<char, 8192> block{};
  while (text.size() <= largest) {
    const ssize_t size = file.is_open() ? ::read(file.get(), block.data(), block.size()) : -1;
    if (size < 0) {
      throw std::system_error(errno, std::generic_category());
    }
    if (size == 0) {
      return text;
    }
    text.append(block.data(), static_cast<std::size_t>(size));
  }
  throw std::system_error(std::make_error_code(std::errc::file_too_large));
}

}  // namespace bms2mqtt
