#include "cli/crashtest/job_messages.hpp"

#include <sys/socket.h>

#include <cerrno>

namespace furrow::cli {
namespace {

std::string with_length(std::string_view text) {
  const std::size_t size = text.size();
  return std::string(reinterpret_cast<const char*>(&size), sizeof size).append(text);
}

void send_whole(int socket, std::string_view bytes) {
  while (!bytes.empty()) {
    const ssize_t sent = ::send(socket, bytes.data(), bytes.size(), MSG_NOSIGNAL);
    if (sent < 0 && errno != EINTR) return;
    if (sent > 0) bytes.remove_prefix(static_cast<std::size_t>(sent));
  }
}

bool receive_whole(int socket, void* place, std::size_t size) {
  for (std::size_t done = 0; done < size;) {
    const ssize_t got = ::recv(socket, static_cast<char*>(place) + done, size - done, 0);
    if (got == 0 || (got < 0 && errno != EINTR)) return false;
    if (got > 0) done += static_cast<std::size_t>(got);
  }
  return true;
}

bool receive_text(int socket, std::string& text) {
  std::size_t size = 0;
  if (!receive_whole(socket, &size, sizeof size)) return false;
  text.resize(size);
  return receive_whole(socket, text.data(), size);
}

}  // namespace

void send_state(int socket, const crashtest::State& state) {
  send_whole(socket, with_length(state.id()));
}

void send_answer(int socket, const JobAnswer& answer) {
  send_whole(socket, static_cast<char>(answer.kind) + with_length(answer.ending) +
                         with_length(answer.output));
}

std::optional<crashtest::State> receive_state(int socket) {
  std::string id;
  if (!receive_text(socket, id)) return std::nullopt;
  return crashtest::State::parse(id);
}

std::optional<JobAnswer> receive_answer(int socket) {
  JobAnswer answer;
  if (!receive_whole(socket, &answer.kind, sizeof answer.kind) ||
      !receive_text(socket, answer.ending) || !receive_text(socket, answer.output)) {
    return std::nullopt;
  }
  return answer;
}

}  // namespace furrow::cli
