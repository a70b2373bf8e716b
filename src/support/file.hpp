#pragma once

#include <cstddef>
#include <filesystem>
#include <string>

namespace bms2mqtt {

/// Throws `std::system_error`; with `file_too_large` as soon as there is more than `largest`.
std::string read_file(const std::filesystem::path& path, std::size_t largest);

}  // namespace bms2mqtt
