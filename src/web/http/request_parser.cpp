#include <boost/beast/http/empty_body.hpp>
#include <boost/beast/http/parser.hpp>

#include "web/http/messages.hpp"

namespace bms2mqtt::web {

std::optional<HttpRequest> parse_request(std::string_view head) {
  namespace http = boost::beast::http;
  if (head.size() > longest_request) {
    return std::nullopt;
  }
  http::request_parser<http::empty_body> parser;
  parser.header_limit(longest_request);
  parser.body_limit(boost::none);
  boost::beast::error_code error;
  parser.put(boost::asio::const_buffer(head.data(), head.size()), error);
  if (error || !parser.is_header_done()) {
    return std::nullopt;
  }
  const auto& message = parser.get();
  const std::size_t hosts = message.count(http::field::host);
  if (hosts > 1 || (hosts == 0 && message.version() > 10)) {
    return std::nullopt;
  }
  return HttpRequest{std::string(message.method_string()),
                     std::string(message.target()),
                     hosts == 0 ? std::nullopt : std::optional(std::string(message[http::field::host])),
                     std::string(message[http::field::authorization]),
                     std::string(message[http::field::if_none_match]),
                     parser.is_done() && parser.keep_alive()};
}

}  // namespace bms2mqtt::web
