#include "frontend/run/process/listener.hpp"

#include <fcntl.h>
#include <linux/seccomp.h>
#include <sys/ioctl.h>

#include <algorithm>
#include <cerrno>

namespace furrow::run {

Listener::Listener(UniqueFd fd) : fd_(std::move(fd)) {
  // From Linux 6.6, a call and its reply can hand the processor over directly. The headers of older
  // systems lack SECCOMP_IOCTL_NOTIF_SET_FLAGS and SECCOMP_USER_NOTIF_FD_SYNC_WAKE_UP.
  ::ioctl(fd_.get(), SECCOMP_IOW(4, std::uint64_t), 1UL);
}

std::optional<Call> Listener::receive() const {
  seccomp_notif notice{};
  if (::ioctl(fd(), SECCOMP_IOCTL_NOTIF_RECV, &notice) != 0) return std::nullopt;
  Call call{this, notice.id, static_cast<pid_t>(notice.pid), notice.data.nr};
  std::ranges::copy(notice.data.args, call.arguments.begin());
  return call;
}

bool Listener::is_waiting(std::uint64_t id) const {
  return ::ioctl(fd(), SECCOMP_IOCTL_NOTIF_ID_VALID, &id) == 0;
}

// It fails only if the thread has died, and then nobody is left to tell.
void Listener::reply(const Call& call, Reply reply) const {
  if (reply.kind == Reply::Kind::already_sent) return;
  seccomp_notif_resp response{.id = call.id};
  if (reply.kind == Reply::Kind::leave_to_kernel) {
    response.flags = SECCOMP_USER_NOTIF_FLAG_CONTINUE;
  } else if (reply.result < 0) {
    response.error = static_cast<std::int32_t>(reply.result);
  } else {
    response.val = reply.result;
  }
  ::ioctl(fd(), SECCOMP_IOCTL_NOTIF_SEND, &response);
}

int Listener::install(const Call& call, int fd, std::optional<int> number, bool close_on_exec,
                      bool as_reply) const {
  seccomp_notif_addfd request{.id = call.id, .srcfd = static_cast<std::uint32_t>(fd)};
  if (number) {
    request.flags |= SECCOMP_ADDFD_FLAG_SETFD;
    request.newfd = *number;
  }
  if (as_reply) request.flags |= SECCOMP_ADDFD_FLAG_SEND;
  if (close_on_exec) request.newfd_flags = O_CLOEXEC;
  const int installed = ::ioctl(fd_.get(), SECCOMP_IOCTL_NOTIF_ADDFD, &request);
  return installed < 0 ? -errno : installed;
}

}  // namespace furrow::run
