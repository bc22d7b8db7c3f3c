#pragma once

#include <functional>
#include <map>
#include <memory>
#include <variant>

#include "frontend/run/device/open_device.hpp"
#include "frontend/run/process/filter.hpp"
#include "frontend/run/process/threads.hpp"

namespace furrow::run {

class Ring;

/// The descriptors of the program's that stand for something of the supervisor's.
///
/// Each is a memfd, known by its inode, so that dup, fork, exec and SCM_RIGHTS need no watching,
/// and inotify tells when its last copy closes. That of a device is opened for neither reading nor
/// writing, so a call that escapes the filter fails.
class Descriptors : Pinned {
 public:
  /// With `any_number`, devices get the lowest free number. `close_events` outlives this.
  Descriptors(Threads& threads, Advice& advice, bool any_number, const UniqueFd& close_events,
              std::function<void(const OpenDevice&)> on_close);

  /// One serves program after program, since closing it takes milliseconds. Throws Error.
  static UniqueFd make_close_events();

  /// Each ends the call with a new descriptor, that of a device no lower than `least`. They throw
  /// CallError.
  Reply give(const Call& call, std::shared_ptr<OpenDevice> device, bool close_on_exec,
             int least = 0);
  /// The program gets the file that `memory` is, as the ring's.
  Reply give(const Call& call, std::shared_ptr<Ring> ring, int memory);

  /// Null if the caller's `fd` is something else.
  std::shared_ptr<OpenDevice> find_device(const Call& call, int fd);
  std::shared_ptr<OpenDevice> find_device(const struct stat& status) const;
  std::shared_ptr<Ring> find_ring(const Call& call, int fd);

  /// Whether I/O on a device fails if the program moves it to this number.
  bool is_beyond_reach(int fd) const { return !any_number_ && !is_trapped_descriptor(fd); }

  /// Readable when take_closes has work.
  int close_events_fd() const { return close_events_.get(); }
  /// Lets go of what the program has closed.
  void take_closes();

 private:
  using Object = std::variant<std::shared_ptr<OpenDevice>, std::shared_ptr<Ring>>;
  using Inode = std::pair<dev_t, ino_t>;

  /// A new open of `memory`, which stands for `object` until it is closed everywhere.
  UniqueFd stand_in(UniqueFd memory, int access, Object object);
  std::optional<int> free_number(const Call& call, int least);
  template <typename Kind>
  std::shared_ptr<Kind> find(const std::optional<struct stat>& status) const;

  Threads& threads_;
  Advice& advice_;
  bool any_number_;
  std::function<void(const OpenDevice&)> on_close_;
  const UniqueFd& close_events_;
  std::map<Inode, Object> objects_;
  std::map<int, Inode> watches_;
};

}  // namespace furrow::run
