#include "web/http_connection.hpp"

#include <fmt/core.h>
#include <sys/socket.h>

#include <array>
#include <cerrno>
#include <utility>

namespace furrow::web {
namespace {

using Chunk = std::array<char, HttpLimits::head_bytes>;

bool should_retry() { return errno == EAGAIN || errno == EINTR; }

}  // namespace

HttpConnection::HttpConnection(UniqueFd socket, Responder& responder,
                               std::chrono::milliseconds time_limit)
    : socket_(std::move(socket)),
      responder_(&responder),
      time_limit_(time_limit),
      deadline_(std::chrono::steady_clock::now() + time_limit) {}

pollfd HttpConnection::interest() const {
  return {.fd = socket_.get(),
          .events = static_cast<short>(state_ == State::sending ? POLLOUT : POLLIN)};
}

void HttpConnection::serve() {
  const bool late = std::chrono::steady_clock::now() >= deadline_;
  if (state_ == State::receiving) receive();
  // A browser opens connections ahead of need, and would show a 408 as the answer to its next use.
  if (state_ == State::receiving && late && !head_.empty()) {
    refuse(HttpStatus::request_timeout,
           fmt::format("the request took more than {:g} s",
                       std::chrono::duration<double>(time_limit_).count()));
  }
  if (state_ == State::sending) send();
  if (state_ == State::discarding) discard_input();
  if (late) state_ = State::over;
}

void HttpConnection::drop() {
  std::string().swap(response_);
  state_ = State::over;
}

void HttpConnection::receive() {
  Chunk chunk;
  const ssize_t size = ::recv(socket_.get(), chunk.data(), chunk.size() - head_.size(), 0);
  if (size > 0) {
    head_.append(chunk.data(), size);
    scan_head();
  } else if (size == 0 && !head_.empty()) {
    respond(responder_->respond(head_));
  } else if (size == 0 || !should_retry()) {
    state_ = State::over;
  }
}

void HttpConnection::scan_head() {
  for (;; ++lines_) {
    const std::size_t newline = head_.find('\n', line_start_);
    const bool whole = newline != std::string::npos;
    const std::size_t end = whole ? newline + 1 : head_.size();
    const std::string_view line = std::string_view(head_).substr(line_start_, end - line_start_);
    if (line.size() > HttpLimits::line_bytes) {
      refuse(lines_ == 0 ? HttpStatus::uri_too_long : HttpStatus::headers_too_large,
             fmt::format("a line of the request has more than {} bytes", HttpLimits::line_bytes));
      return;
    }
    if (!whole) break;
    if (line == "\r\n" || line == "\n") {
      respond(responder_->respond(std::string_view(head_).substr(0, end)));
      return;
    }
    if (lines_ > HttpLimits::headers) {
      refuse(HttpStatus::headers_too_large,
             fmt::format("the request has more than {} headers", HttpLimits::headers));
      return;
    }
    line_start_ = end;
  }
  if (head_.size() == HttpLimits::head_bytes) {
    refuse(HttpStatus::headers_too_large,
           fmt::format("the request's headers have more than {} bytes", HttpLimits::head_bytes));
  }
}

void HttpConnection::refuse(HttpStatus status, const std::string& why) {
  respond(responder_->refuse(Reply::failure(status, why)));
}

void HttpConnection::respond(std::string response) {
  response_ = std::move(response);
  state_ = State::sending;
}

void HttpConnection::send() {
  const std::string_view rest = std::string_view(response_).substr(sent_);
  const ssize_t size = ::send(socket_.get(), rest.data(), rest.size(), MSG_NOSIGNAL);
  if (size < 0) {
    if (!should_retry()) state_ = State::over;
    return;
  }
  sent_ += size;
  if (sent_ < response_.size()) return;
  std::string().swap(response_);
  ::shutdown(socket_.get(), SHUT_WR);
  state_ = State::discarding;
}

// Closing a socket with unread input resets it, which can cost the client its response.
void HttpConnection::discard_input() {
  Chunk chunk;
  const ssize_t size = ::recv(socket_.get(), chunk.data(), chunk.size(), 0);
  if (size < 0 && should_retry()) return;
  if (size > 0) discarded_ += size;
  if (size <= 0 || discarded_ > HttpLimits::discarded_bytes) state_ = State::over;
}

}  // namespace furrow::web
