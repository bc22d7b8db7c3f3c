#pragma once

// What the search and its jobs say to each other, over a stream socket. They take turns, so neither
// waits for long in the middle of a message.

#include <optional>
#include <string>

#include "crashtest/search/checker.hpp"

namespace furrow::cli {

struct JobAnswer {
  enum class Kind : char {
    passed,
    failed,
    /// The check was killed by a signal that may be on its way to Furrow too, as at a shutdown.
    terminated,
    error,  ///< It could not be run, and `ending` says why
  };

  Kind kind{};
  std::string ending;  ///< These two are as in a Verdict
  std::string output;
};

/// If the other end has gone, the next receive says so.
void send_state(int socket, const crashtest::State& state);
void send_answer(int socket, const JobAnswer& answer);
/// Nothing if the other end has gone.
std::optional<crashtest::State> receive_state(int socket);
std::optional<JobAnswer> receive_answer(int socket);

}  // namespace furrow::cli
