#pragma once

#include <string>
#include <string_view>

namespace furrow::web {

enum class HttpStatus : int {
  ok = 200,
  forbidden = 403,
  not_found = 404,
  method_not_allowed = 405,
  request_timeout = 408,
  uri_too_long = 414,
  headers_too_large = 431,
  unavailable = 503,
};

/// The answer to one request.
struct Reply {
  static constexpr std::string_view plain_text = "text/plain; charset=utf-8";

  HttpStatus status = HttpStatus::ok;
  std::string_view type = plain_text;  ///< A literal
  std::string body;

  static Reply failure(HttpStatus status, const std::string& why) {
    return {.status = status, .body = why + '\n'};
  }
};

}  // namespace furrow::web
