#pragma once

#include <filesystem>
#include <functional>
#include <string>

#include "port/link.hpp"

namespace bms2mqtt {

using LineSink = std::function<void(const std::string& line)>;

/// A link's tap that writes its traffic to the debug log and, as a capture, to `capture`. Empty if neither wants it.
/// A capture's line has the time, `>` for sent or `<` for received, and the bytes in hex. The secrets of
/// every protocol are taken out first.
std::function<void(Direction, ByteView)> traffic_tap(EventLoop& loop, const std::string& bus,
                                                     const LineSink& capture = {});

/// Appends lines on a thread of its own. The file and its one predecessor stay within `size_cap` together, so the
/// newest traffic is always there. Throws `UsageError` if the file cannot be opened.
LineSink open_capture_file(const std::filesystem::path& path, std::size_t size_cap);

}  // namespace bms2mqtt
