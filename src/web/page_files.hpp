#pragma once

#include <span>
#include <string_view>

namespace bms2mqtt::web {

struct PageFile {
  std::string_view name;
  /// A hash of the content, in quotes, for `ETag`.
  std::string_view tag;
  std::string_view content;
};

/// The files of `page/` and the chart library. The build embeds them.
std::span<const PageFile> page_files();

}  // namespace bms2mqtt::web
