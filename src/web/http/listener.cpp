#include "web/http/listener.hpp"

#include <fmt/format.h>
#include <boost/asio/io_context.hpp>
#include <boost/asio/ip/tcp.hpp>
#include <boost/asio/steady_timer.hpp>
#include <boost/asio/write.hpp>

#include <algorithm>
#include <array>
#include <set>
#include <thread>
#include <vector>

#include "support/ip_address.hpp"
#include "support/log.hpp"
#include "support/text.hpp"

namespace bms2mqtt::web {
namespace {

namespace asio = boost::asio;
using Tcp = asio::ip::tcp;
using ErrorCode = boost::system::error_code;
/// One type for all handlers, so that Asio's code for each operation is there once.
using OnTransfer = std::function<void(ErrorCode, std::size_t)>;
using OnTimer = std::function<void(ErrorCode)>;

/// The kernel would otherwise keep megabytes for each client that does not read.
constexpr int send_buffer_bytes = 65536;
constexpr Duration time_to_linger = 1s;

}  // namespace

class HttpClient;

/// What all connections share.
struct HttpClients {
  HttpListener::Handler handler;
  HttpLimits limits;
  /// The one that has waited longest comes first.
  std::vector<std::shared_ptr<HttpClient>> open{};
  Instant next_turn{};

  log::Fault fault{"web"};

  /// Clients that were dropped while they waited must not leave a long queue behind.
  Instant take_turn(Instant now) {
    const Instant turn = std::clamp(next_turn, now, now + limits.pace * static_cast<int>(limits.connections));
    next_turn = turn + limits.pace;
    return turn;
  }

  /// No request may be the end of the daemon.
  HttpAnswer answer(const HttpRequest& request) {
    try {
      return handler(request);
    } catch (const std::exception& error) {
      fault.occurred(fmt::format("cannot answer a request: {}; please report this", error.what()), Clock::now());
      return refusal(500, "The answer could not be made. The daemon's log says why.\n");
    }
  }

  void make_room_for(const HttpAnswer& newest);
};

class HttpClient : public std::enable_shared_from_this<HttpClient> {
 public:
  HttpClient(Tcp::socket socket, HttpClients& clients)
      : socket_(std::move(socket)), timer_(socket_.get_executor()), clients_(clients) {
    ErrorCode ignored;
    socket_.set_option(Tcp::no_delay(true), ignored);
    socket_.set_option(Tcp::socket::send_buffer_size(send_buffer_bytes), ignored);
  }

  void await_request() {
    close_after(clients_.limits.request_time);
    read_request();
  }

  void close() {
    const auto self = shared_from_this();
    ErrorCode ignored;
    socket_.close(ignored);
    timer_.cancel();
    std::erase(clients_.open, self);
  }

  [[nodiscard]] const std::string* held_body() const { return answer_.owner.get(); }
  /// It has not sent a whole request.
  [[nodiscard]] bool is_idle() const { return is_idle_; }

 private:
  using Step = void (HttpClient::*)();

  void at(Instant time, Step step) {
    timer_.expires_at(time);
    timer_.async_wait(OnTimer([self = shared_from_this(), time, step](ErrorCode error) {
      if (!error && self->socket_.is_open() && self->timer_.expiry() == time) {
        (*self.*step)();
      }
    }));
  }

  void close_after(Duration time) { at(Clock::now() + time, &HttpClient::close); }

  OnTransfer then(Step step) {
    return [self = shared_from_this(), step](ErrorCode error, std::size_t size) {
      self->transferred_ = size;
      (*self.*(error || !self->socket_.is_open() ? &HttpClient::close : step))();
    };
  }

  /// Nothing while more must come. What cannot be HTTP, such as TLS, is not waited for.
  [[nodiscard]] std::optional<std::size_t> head_size() const {
    const std::string_view text(input_.data(), filled_);
    if (const std::size_t end = text.find("\r\n\r\n"); end != std::string_view::npos) {
      return end + 4;
    }
    const bool is_hopeless =
        filled_ == input_.size() || (filled_ > 0 && text[0] < 'A') || text.find("\n\n") != std::string_view::npos;
    return is_hopeless ? std::optional(filled_) : std::nullopt;
  }

  void read_request() {
    is_idle_ = !head_size();
    if (is_idle_) {
      socket_.async_read_some(asio::buffer(input_) + filled_, then(&HttpClient::take_input));
    } else {
      at(clients_.take_turn(Clock::now()), &HttpClient::answer);
    }
  }

  void take_input() {
    filled_ += transferred_;
    read_request();
  }

  void answer() {
    const std::size_t size = *head_size();
    const std::optional<HttpRequest> request = parse_request({input_.data(), size});
    std::copy(input_.data() + size, input_.data() + filled_, input_.data());
    filled_ -= size;
    answer_ = request                 ? clients_.answer(*request)
              : size == input_.size() ? refusal(431, "The request's headers are too long. Clear this site's cookies.\n")
                                      : refusal(400, "This server speaks plain HTTP, and that was no HTTP request.\n");
    keep_alive_ = request && request->keep_alive;
    head_ = head_of(answer_, keep_alive_);
    const bool has_body = answer_.status != 304 && !(request && request->method == "HEAD");
    const std::array<asio::const_buffer, 2> parts{
        asio::buffer(head_), asio::buffer(answer_.body.data(), has_body ? answer_.body.size() : 0)};

    const auto place = std::ranges::find(clients_.open, shared_from_this());
    std::rotate(place, place + 1, clients_.open.end());
    clients_.make_room_for(answer_);
    close_after(clients_.limits.answer_time);
    asio::async_write(socket_, parts, then(&HttpClient::finish));
  }

  void finish() {
    answer_ = {};
    if (keep_alive_) {
      await_request();
      return;
    }
    // Closing with unread input would reset the connection, and the client might lose the answer.
    ErrorCode ignored;
    socket_.shutdown(Tcp::socket::shutdown_send, ignored);
    is_idle_ = true;
    close_after(time_to_linger);
    discard_input();
  }

  void discard_input() { socket_.async_read_some(asio::buffer(input_), then(&HttpClient::discard_input)); }

  Tcp::socket socket_;
  asio::steady_timer timer_;
  HttpClients& clients_;
  std::array<char, longest_request> input_{};
  std::size_t filled_ = 0;
  std::size_t transferred_ = 0;
  bool is_idle_ = true;
  bool keep_alive_ = false;
  std::string head_;
  HttpAnswer answer_;
};

void HttpClients::make_room_for(const HttpAnswer& newest) {
  std::set<const std::string*> kept{nullptr, newest.owner.get()};
  std::size_t bytes = 0;
  for (const auto& client : std::vector(open.rbegin(), open.rend())) {
    if (const std::string* body = client->held_body(); !kept.contains(body)) {
      if (bytes + body->size() > limits.held_bytes) {
        client->close();
      } else {
        bytes += body->size();
        kept.insert(body);
      }
    }
  }
}

class HttpListener::Parts {
 public:
  Parts(HostAndPort where, Handler handler, const HttpLimits& limits)
      : where_(std::move(where)), clients_{std::move(handler), limits} {
    listen();
    thread_ = std::thread([this] { context_.run(); });
  }

  ~Parts() {
    context_.stop();
    thread_.join();
  }

 private:
  void listen() {
    try {
      const std::string address = lower_case(where_.host) == "localhost" ? "127.0.0.1" : where_.host;
      acceptor_ = Tcp::acceptor(context_, {asio::ip::make_address(address), static_cast<std::uint16_t>(where_.port)});
    } catch (const boost::system::system_error& error) {
      const bool is_taken = error.code() == asio::error::address_in_use;
      fault_.occurred(fmt::format("cannot serve the page on {}: {}. {}; it is tried again meanwhile", where_.text(),
                                  error.code().message(),
                                  is_taken ? "Stop the program that has this port, or set another in web.listen"
                                           : "Set web.listen to an address of this computer and a port from 1024"),
                      Clock::now());
      later([this](ErrorCode) { listen(); });
      return;
    }
    const std::string& proxy = clients_.limits.only_client;
    const std::string news = proxy.empty() ? fmt::format("the page is at http://{}/", where_.text())
                                           : fmt::format("the page is served through the proxy at {}", proxy);
    if (!fault_.ended(news)) {
      log::info("web", news);
    }
    accept();
  }

  void accept() {
    acceptor_.async_accept([this](ErrorCode error, Tcp::socket socket) {
      if (error) {
        // Most likely there is no descriptor to be had, and trying again at once would spin.
        later([this](ErrorCode) { accept(); });
        return;
      }
      if (is_welcome(socket)) {
        admit(std::move(socket));
      }
      accept();
    });
  }

  bool is_welcome(const Tcp::socket& socket) {
    const std::string& wanted = clients_.limits.only_client;
    if (wanted.empty()) {
      return true;
    }
    ErrorCode gone;
    const std::string peer = socket.remote_endpoint(gone).address().to_string();
    if (gone || plain_ip_address(peer) == wanted) {
      return !gone;
    }
    stranger_.occurred(fmt::format("{} was turned away; the page is served only through {}", peer, wanted),
                       Clock::now());
    return false;
  }

  void admit(Tcp::socket socket) {
    auto& open = clients_.open;
    if (open.size() >= clients_.limits.connections) {
      const auto idle = std::ranges::find_if(open, &HttpClient::is_idle);
      (idle == open.end() ? open.front() : *idle)->close();
    }
    open.emplace_back(std::make_shared<HttpClient>(std::move(socket), clients_))->await_request();
  }

  void later(OnTimer job) {
    retry_.expires_after(clients_.limits.retry);
    retry_.async_wait(std::move(job));
  }

  HostAndPort where_;
  log::Fault fault_{"web"};
  log::Fault stranger_{"web"};
  asio::io_context context_{1};
  HttpClients clients_;
  Tcp::acceptor acceptor_{context_};
  asio::steady_timer retry_{context_};
  std::thread thread_;
};

HttpListener::HttpListener(const HostAndPort& where, Handler handler, const HttpLimits& limits)
    : parts_(std::make_unique<Parts>(where, std::move(handler), limits)) {}

HttpListener::~HttpListener() = default;

}  // namespace bms2mqtt::web
