#pragma once

#include <memory>
#include <optional>
#include <string>
#include <string_view>

namespace bms2mqtt::web {

/// The request line and headers together.
inline constexpr std::size_t longest_request = 16384;

/// The little that the server reads of a request.
struct HttpRequest {
  std::string method = "GET";
  std::string target = "/";
  /// Only HTTP/1.0 may leave it out.
  std::optional<std::string> host{};
  std::string authorization{};
  std::string if_none_match{};
  /// Never after a request with a body, which is not read.
  bool keep_alive = false;
};

struct HttpAnswer {
  int status = 200;
  std::string_view content_type{};
  std::string_view body{};
  /// Keeps a body alive that is not static. Several answers may share it.
  std::shared_ptr<const std::string> owner{};
  /// Only of a file of the page. Nothing else may be cached.
  std::string_view tag{};
};

/// `head` ends with the empty line. Nothing if it is not HTTP.
std::optional<HttpRequest> parse_request(std::string_view head);

/// An answer that says in one sentence what is wrong.
HttpAnswer refusal(int status, std::string_view static_text);
/// The status line and headers, the guarding ones among them.
std::string head_of(const HttpAnswer& answer, bool keep_alive);

}  // namespace bms2mqtt::web
