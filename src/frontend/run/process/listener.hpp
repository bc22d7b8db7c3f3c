#pragma once

#include <sys/types.h>

#include <array>
#include <cstdint>
#include <optional>

#include "base/pinned.hpp"
#include "base/unique_fd.hpp"

namespace furrow::run {

class Listener;

/// A system call of the program's, whose thread waits for the reply.
struct Call {
  const Listener* listener = nullptr;
  std::uint64_t id = 0;
  pid_t thread = 0;
  int number = 0;
  std::array<std::uint64_t, 6> arguments{};

  std::uint64_t operator[](std::size_t index) const { return arguments[index]; }
  /// For an argument that the kernel takes as 32 bits, whatever the rest of its register holds.
  int integer(std::size_t index) const { return static_cast<int>(arguments[index]); }
  std::int64_t signed_value(std::size_t index) const {
    return static_cast<std::int64_t>(arguments[index]);
  }
};

struct Reply {
  enum class Kind : std::uint8_t { result, leave_to_kernel, already_sent };

  Kind kind = Kind::result;
  std::int64_t result = 0;  ///< Or a negative errno
};

inline constexpr Reply leave_to_kernel{Reply::Kind::leave_to_kernel};
inline constexpr Reply already_sent{Reply::Kind::already_sent};
constexpr Reply returning(std::int64_t result) { return {Reply::Kind::result, result}; }

/// The supervisor's end of a seccomp filter (seccomp_unotify(2)).
class Listener : Pinned {
 public:
  explicit Listener(UniqueFd fd);

  /// Readable when a call waits. It hangs up once the last process under the filter has gone.
  int fd() const { return fd_.get(); }
  /// Nothing if the call has been interrupted meanwhile.
  std::optional<Call> receive() const;
  /// False once the thread has died, when its number may be another's.
  bool is_waiting(std::uint64_t id) const;
  void reply(const Call& call, Reply reply) const;
  /// Gives the program a copy of `fd`, under `number` or else the lowest that is free. With
  /// `as_reply`, that is the call's result too. Returns the number, or a negative errno.
  int install(const Call& call, int fd, std::optional<int> number, bool close_on_exec,
              bool as_reply) const;

 private:
  UniqueFd fd_;
};

}  // namespace furrow::run
