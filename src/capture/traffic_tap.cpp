#include "capture/traffic_tap.hpp"

#include <spdlog/async.h>
#include <spdlog/sinks/rotating_file_sink.h>

#include <utility>

#include "bms2mqtt/error.hpp"
#include "capture/redacted_lines.hpp"
#include "support/log.hpp"
#include "support/text.hpp"

namespace bms2mqtt {
namespace {

/// Only for the eye: `decode` joins the lines again.
constexpr Duration pause_between_lines = 20ms;
constexpr std::size_t bytes_per_line = 256;
constexpr std::size_t most_waiting_lines = 512;

/// In this order, so that the thread has finished before the file goes.
struct FileWriter {
  std::shared_ptr<spdlog::logger> file;
  std::shared_ptr<spdlog::details::thread_pool> thread;
};

class LineGatherer {
 public:
  LineGatherer(EventLoop& loop, std::string bus, LineSink capture)
      : bus_(std::move(bus)), capture_(std::move(capture)), timer_(loop, [this] { on_timer(); }) {}
  ~LineGatherer() {
    end_line();
    show(never);
  }

  void add(Direction direction, ByteView bytes) {
    if (direction != direction_ || pending_.size() >= bytes_per_line) {
      end_line();
      show(Clock::now());
    }
    if (pending_.empty()) {
      direction_ = direction;
      start_ = std::chrono::system_clock::now();
    }
    append(pending_, bytes);
    last_byte_ = Clock::now();
    timer_.wake_by(last_byte_ + pause_between_lines);
  }

 private:
  void on_timer() {
    const Instant now = Clock::now();
    if (now < last_byte_ + pause_between_lines) {
      timer_.wake_by(last_byte_ + pause_between_lines);
      return;
    }
    end_line();
    show(now);
    if (lines_.due() != never) {
      timer_.wake_by(lines_.due());
    }
  }

  void end_line() {
    if (!pending_.empty()) {
      lines_.add({direction_ == Direction::sent, start_, std::exchange(pending_, {})}, last_byte_);
    }
  }

  void show(Instant now) {
    for (const TrafficLine& line : lines_.take(now)) {
      const Direction direction = line.is_sent ? Direction::sent : Direction::received;
      const std::string traffic = fmt::format("{} {}", static_cast<char>(direction), spaced_hex(line.bytes));
      log::debug(bus_, traffic);
      if (capture_) {
        capture_(fmt::format("{} {}", iso_timestamp(line.start), traffic));
      }
    }
  }

  std::string bus_;
  LineSink capture_;
  Timer timer_;
  Bytes pending_;
  Direction direction_ = Direction::received;
  WallTime start_;
  Instant last_byte_{};
  RedactedLines lines_;
};

}  // namespace

std::function<void(Direction, ByteView)> traffic_tap(EventLoop& loop, const std::string& bus, const LineSink& capture) {
  if (!capture && !log::shows_debug()) {
    return {};
  }
  return [gatherer = std::make_shared<LineGatherer>(loop, bus, capture)](Direction direction, ByteView bytes) {
    gatherer->add(direction, bytes);
  };
}

LineSink open_capture_file(const std::filesystem::path& path, std::size_t size_cap) {
  try {
    auto thread = std::make_shared<spdlog::details::thread_pool>(most_waiting_lines, 1);
    auto file = std::make_shared<spdlog::async_logger>(
        "capture", std::make_shared<spdlog::sinks::rotating_file_sink_mt>(path.string(), size_cap / 2, 1), thread,
        spdlog::async_overflow_policy::overrun_oldest);
    file->set_pattern("%v");
    file->flush_on(spdlog::level::info);
    file->set_error_handler([fault = log::Fault("capture")](const std::string& problem) mutable {
      fault.occurred(problem + "; check the disk", Clock::now());
    });
    return [writer = std::make_shared<FileWriter>(FileWriter{file, thread})](const std::string& line) {
      writer->file->info(line);
    };
  } catch (const spdlog::spdlog_ex& error) {
    throw UsageError(fmt::format("cannot write the capture: {}; choose another file", error.what()));
  }
}

}  // namespace bms2mqtt
