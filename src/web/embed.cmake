# Writes OUTPUT, which defines `page_files()` with the content of FILES.
set(entries "")
foreach(path ${FILES})
  cmake_path(GET path FILENAME name)
  file(SHA1 ${path} hash)
  file(SIZE ${path} size)
  file(READ ${path} hex HEX)
  string(REGEX REPLACE "(..)" "\\\\x\\1" escaped "${hex}")
  string(APPEND entries "      {\"${name}\", R\"(\"${hash}\")\", {\"${escaped}\", ${size}}},\n")
endforeach()
file(WRITE ${OUTPUT} "#include <array>

#include \"web/page_files.hpp\"

std::span<const bms2mqtt::web::PageFile> bms2mqtt::web::page_files() {
  static constexpr auto files = std::to_array<PageFile>({
${entries}  });
  return files;
}
")
