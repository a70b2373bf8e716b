#include "port/event_loop.hpp"

#include <boost/asio/executor_work_guard.hpp>
#include <boost/asio/io_context.hpp>
#include <boost/asio/post.hpp>
#include <boost/asio/signal_set.hpp>
#include <boost/asio/steady_timer.hpp>

#include <list>

namespace bms2mqtt {
namespace {

void await_signals(boost::asio::signal_set& signals, std::function<void()> handler) {
  signals.async_wait([&signals, handler = std::move(handler)](boost::system::error_code error, int /*signal*/) {
    if (!error) {
      handler();
      await_signals(signals, handler);
    }
  });
}

}  // namespace

struct EventLoop::Parts {
  boost::asio::io_context context{1};
  std::list<boost::asio::signal_set> signals;
};

EventLoop::EventLoop() : parts_(std::make_unique<Parts>()) {}
EventLoop::~EventLoop() = default;

void EventLoop::run() {
  const auto work = boost::asio::make_work_guard(parts_->context);
  parts_->context.run();
  parts_->context.restart();
}

void EventLoop::stop() { parts_->context.stop(); }

void EventLoop::post(std::function<void()> job) { boost::asio::post(parts_->context, std::move(job)); }

void EventLoop::on_signals(std::initializer_list<int> signals, std::function<void()> handler) {
  boost::asio::signal_set& set = parts_->signals.emplace_back(parts_->context);
  for (const int signal : signals) {
    set.add(signal);
  }
  await_signals(set, std::move(handler));
}

void EventLoop::forget_signals() {
  for (boost::asio::signal_set& set : parts_->signals) {
    set.clear();
  }
}

boost::asio::io_context& EventLoop::context() { return parts_->context; }

struct Timer::Parts {
  boost::asio::steady_timer timer;
  std::function<void()> callback;
  Instant set_for = never;
};

Timer::Timer(EventLoop& loop, std::function<void()> callback)
    : parts_(std::make_shared<Parts>(Parts{boost::asio::steady_timer(loop.context()), std::move(callback)})) {}

Timer::~Timer() = default;

void Timer::wake_by(Instant time) {
  if (time >= parts_->set_for) {
    return;
  }
  parts_->set_for = time;
  parts_->timer.expires_at(time);
  parts_->timer.async_wait([weak = std::weak_ptr(parts_)](boost::system::error_code error) {
    if (const auto parts = weak.lock(); parts && !error) {
      parts->set_for = never;
      parts->callback();
    }
  });
}

}  // namespace bms2mqtt
