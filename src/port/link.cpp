#include "port/link.hpp"

#include <fmt/format.h>
#include <termios.h>
#include <boost/asio/as_tuple.hpp>
#include <boost/asio/co_spawn.hpp>
#include <boost/asio/posix/stream_descriptor.hpp>
#include <boost/asio/steady_timer.hpp>
#include <boost/asio/use_awaitable.hpp>

#include <algorithm>
#include <array>
#include <utility>

#include "bms2mqtt/error.hpp"
#include "port/opener.hpp"

namespace bms2mqtt {
namespace {

constexpr Duration reopen_pause = 1s;
constexpr auto without_throwing = boost::asio::as_tuple(boost::asio::use_awaitable);

}  // namespace

class Link::Driver {
 public:
  Driver(EventLoop& loop, Port port, Activity& activity, LinkHooks hooks)
      : port_(std::move(port)),
        activity_(activity),
        hooks_(std::move(hooks)),
        opener_(loop.context(), port_, activity.baud()),
        stream_(loop.context()),
        pause_(loop.context()),
        timer_(loop, [this] { advance(); }) {}

  /// Takes ownership, so that the driver outlives its last pending operation.
  static boost::asio::awaitable<void> run(std::shared_ptr<Driver> self) {
    while (!self->stopped_) {
      co_await self->serve();
      if (!self->stopped_ && !self->is_quiet_reconnect()) {
        self->announced_ = false;
        self->activity_.on_close(self->failure_, Clock::now());
        self->advance();
        self->pause_.expires_after(reopen_pause);
        co_await self->pause_.async_wait(without_throwing);
      }
    }
  }

  void stop() {
    stopped_ = true;
    close({});
    opener_.cancel();
    pause_.cancel();
  }

  void advance() {
    if (stopped_) {
      return;
    }
    const Instant now = Clock::now();
    Instant wake_at = never;
    for (bool sent = true; sent && stream_.is_open();) {
      const Step step = activity_.step(now);
      carry_out(step);
      sent = !step.send.empty();
      wake_at = step.wake_at;
    }
    timer_.wake_by(hooks_.heartbeat ? std::min(wake_at, now + *hooks_.heartbeat) : wake_at);
    if (hooks_.on_progress) {
      hooks_.on_progress(now);
    }
  }

 private:
  /// One life of the port. It leaves the cause of its end in `failure_`.
  boost::asio::awaitable<void> serve() {
    Descriptor opened;
    try {
      baud_ = stopped_ ? baud_ : activity_.baud();
      opened = co_await opener_.open(baud_);
    } catch (const JobError& error) {
      failure_ = error.what();
    }
    if (stopped_ || !opened.is_open()) {
      co_return;
    }
    stream_.assign(opened.release());
    stream_.non_blocking(true);
    if (!std::exchange(announced_, true)) {
      activity_.on_open(Clock::now());
    }
    for (advance(); stream_.is_open(); advance()) {
      const auto [error, size] = co_await stream_.async_read_some(boost::asio::buffer(buffer_), without_throwing);
      if (error) {
        close(lost(error == boost::asio::error::eof ? "it was closed" : error.message()));
      } else if (!stopped_ && is_in_tune()) {
        tap(Direction::received, std::span(buffer_).first(size));
        activity_.on_bytes(std::span(buffer_).first(size), Clock::now());
      }
    }
  }

  void carry_out(const Step& step) {
    const int fd = stream_.native_handle();
    if (port_.kind == Port::Kind::device && std::exchange(baud_, activity_.baud()) != activity_.baud() &&
        !set_baud(fd, baud_)) {
      close(lost(errno_text()));
    } else if (!step.send.empty()) {
      send(is_in_tune() ? step.send : Bytes(step.send.size(), 0xE6));
    } else if (step.stalled && port_.is_gateway()) {
      close({});
    } else if (step.stalled && port_.kind == Port::Kind::device && !still_leads_to(port_.text, fd)) {
      close(lost("its name now leads elsewhere"));
    }
  }

  /// In one write: some packs end a frame at the first pause.
  void send(ByteView bytes) {
    boost::system::error_code error;
    const std::size_t size = stream_.write_some(boost::asio::buffer(bytes.data(), bytes.size()), error);
    tap(Direction::sent, bytes.first(size));
    // Simulated packs talk whether or not anybody listens.
    if (size != bytes.size() && port_.kind != Port::Kind::served_pty) {
      close(lost(error && error != boost::asio::error::would_block ? error.message() : "it takes no more data"));
    }
  }

  /// Simulated packs, like real ones, are only understood at their own baud rate.
  bool is_in_tune() { return port_.kind != Port::Kind::served_pty || is_set_to_baud(stream_.native_handle(), baud_); }

  /// A gateway that has only gone quiet is reconnected without troubling the activity.
  [[nodiscard]] bool is_quiet_reconnect() const { return failure_.empty(); }

  void tap(Direction direction, ByteView bytes) const {
    if (hooks_.tap && !bytes.empty()) {
      hooks_.tap(direction, bytes);
    }
  }

  [[nodiscard]] std::string lost(std::string_view cause) const {
    return fmt::format("lost {}: {}; check the {}", port_.text, cause,
                       port_.is_gateway() ? "gateway and the network" : "adapter, its cable and the power supply");
  }

  void close(std::string failure) {
    if (!stream_.is_open()) {
      return;
    }
    failure_ = port_.kind == Port::Kind::served_tcp ? "" : std::move(failure);
    if (port_.kind == Port::Kind::device) {
      tcflush(stream_.native_handle(), TCOFLUSH);  // Or close() waits for a dead adapter to drain.
    }
    boost::system::error_code ignored;
    stream_.close(ignored);
  }

  Port port_;
  Activity& activity_;
  LinkHooks hooks_;
  Opener opener_;
  boost::asio::posix::stream_descriptor stream_;
  boost::asio::steady_timer pause_;
  Timer timer_;
  std::array<std::uint8_t, 1024> buffer_{};
  std::string failure_;
  int baud_ = 0;
  bool announced_ = false;
  bool stopped_ = false;
};

Link::Link(EventLoop& loop, Port port, Activity& activity, LinkHooks hooks)
    : driver_(std::make_shared<Driver>(loop, std::move(port), activity, std::move(hooks))) {
  boost::asio::co_spawn(loop.context(), Driver::run(driver_), [](const std::exception_ptr& error) {
    if (error) {
      std::rethrow_exception(error);
    }
  });
  loop.post([driver = driver_] { driver->advance(); });
}

Link::~Link() { driver_->stop(); }

void Link::poke() { driver_->advance(); }

}  // namespace bms2mqtt
