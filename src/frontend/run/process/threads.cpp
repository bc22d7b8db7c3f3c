#include "frontend/run/process/threads.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/syscall.h>

#include <climits>
#include <fstream>

namespace furrow::run {
namespace {

/// Each takes up to two descriptors.
constexpr std::size_t most_remembered_threads = 128;

/// A number from one of the thread's files in /proc, or 0.
std::uint64_t proc_field(pid_t thread, std::string_view file, std::string_view name, int base) {
  std::ifstream lines(fmt::format("/proc/{}/{}", thread, file));
  for (std::string line; std::getline(lines, line);) {
    if (line.starts_with(name)) return std::strtoull(line.c_str() + name.size(), nullptr, base);
  }
  return 0;
}

}  // namespace

Threads::Thread* Threads::find(pid_t id) {
  if (const auto found = threads_.find(id); found != threads_.end()) return &found->second;
  if (threads_.size() >= most_remembered_threads) threads_.clear();
  UniqueFd folder(::open(fmt::format("/proc/{}/fd", id).c_str(), O_PATH | O_DIRECTORY | O_CLOEXEC));
  return folder ? &threads_.emplace(id, Thread{std::move(folder)}).first->second : nullptr;
}

bool Threads::forget_if_replaced(pid_t id, const Thread& thread) {
  if (::faccessat(thread.descriptors.get(), "../stat", F_OK, 0) == 0) return false;
  threads_.erase(id);
  return true;
}

std::optional<struct stat> Threads::status_of(const Call& call, int fd) {
  const std::string name = std::to_string(fd);
  for (int tries = 0; tries < 2 && fd >= 0; ++tries) {
    const Thread* thread = find(call.thread);
    if (thread == nullptr) break;
    struct stat status{};
    if (::fstatat(thread->descriptors.get(), name.c_str(), &status, 0) == 0) return status;
    if (!forget_if_replaced(call.thread, *thread)) break;
  }
  return std::nullopt;
}

std::string Threads::path_of(const Call& call, int fd) {
  return read_link(fd == AT_FDCWD ? fmt::format("/proc/{}/cwd", call.thread)
                                  : fmt::format("/proc/{}/fd/{}", call.thread, fd));
}

Threads::OpenFile Threads::open_file(const Call& call, int fd) {
  const std::string file = fmt::format("fdinfo/{}", fd);
  return {proc_field(call.thread, file, "pos:", 10), proc_field(call.thread, file, "flags:", 8)};
}

bool Threads::has_signal(const Call& call) {
  const std::uint64_t pending = proc_field(call.thread, "status", "SigPnd:", 16) |
                                proc_field(call.thread, "status", "ShdPnd:", 16);
  return pending != 0 && (pending & ~proc_field(call.thread, "status", "SigBlk:", 16)) != 0;
}

std::shared_ptr<const AddressSpace> Threads::address_space(const Call& call) {
  Thread* thread = find(call.thread);
  if (thread != nullptr && forget_if_replaced(call.thread, *thread)) thread = find(call.thread);
  require(thread != nullptr, EPERM);
  if (!thread->space || !thread->space->exists()) {
    const auto process = static_cast<pid_t>(proc_field(call.thread, "status", "Tgid:", 10));
    auto space = std::make_shared<const AddressSpace>(process, call.thread);
    require(call.listener->is_waiting(call.id), ESRCH);
    thread->space = std::move(space);
  }
  return thread->space;
}

UniqueFd Threads::copy_descriptor(const Call& call, int fd) {
  const UniqueFd process(
      static_cast<int>(checked(::syscall(SYS_pidfd_open, address_space(call)->process(), 0))));
  return UniqueFd(static_cast<int>(checked(::syscall(SYS_pidfd_getfd, process.get(), fd, 0))));
}

std::string read_link(const std::string& path) {
  std::array<char, PATH_MAX> text;
  const ssize_t size = ::readlink(path.c_str(), text.data(), text.size());
  return {text.data(), static_cast<std::size_t>(std::max<ssize_t>(size, 0))};
}

}  // namespace furrow::run
