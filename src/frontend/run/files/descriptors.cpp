#include "frontend/run/files/descriptors.hpp"

#include <fmt/core.h>
#include <sys/inotify.h>
#include <sys/mman.h>

namespace furrow::run {
namespace {

std::string own_path(int fd) { return fmt::format("/proc/self/fd/{}", fd); }

Reply sent_or_thrown(int installed) {
  require(installed >= 0, -installed);
  return already_sent;
}

}  // namespace

Descriptors::Descriptors(Threads& threads, Advice& advice, bool any_number,
                         const UniqueFd& close_events,
                         std::function<void(const OpenDevice&)> on_close)
    : threads_(threads),
      advice_(advice),
      any_number_(any_number),
      on_close_(std::move(on_close)),
      close_events_(close_events) {}

UniqueFd Descriptors::make_close_events() {
  UniqueFd events(::inotify_init1(IN_NONBLOCK | IN_CLOEXEC));
  if (!events)
    throw_errno("cannot use inotify, of which fs.inotify.max_user_instances is the limit");
  return events;
}

UniqueFd Descriptors::stand_in(UniqueFd memory, int access, Object object) {
  UniqueFd file(checked(::open(own_path(memory.get()).c_str(), access | O_CLOEXEC)));
  memory = UniqueFd();  // Before the watch, which would take this for the program's close.
  struct stat status{};
  checked(::fstat(file.get(), &status));
  const int watch =
      ::inotify_add_watch(close_events_fd(), own_path(file.get()).c_str(), IN_CLOSE | IN_ONESHOT);
  require(watch >= 0, ENFILE);
  watches_[watch] = {status.st_dev, status.st_ino};
  objects_[watches_[watch]] = std::move(object);
  return file;
}

std::optional<int> Descriptors::free_number(const Call& call, int least) {
  if (any_number_) {
    if (least == 0) return std::nullopt;
    while (threads_.status_of(call, least)) ++least;
    return least;
  }
  for (int number = last_device_descriptor; number >= std::max(least, first_device_descriptor);
       --number) {
    if (!threads_.status_of(call, number)) return number;
  }
  advice_.warn(
      "a process has used up the 256 descriptor numbers that devices get; --trap-all lifts that "
      "limit");
  throw CallError(EMFILE);
}

Reply Descriptors::give(const Call& call, std::shared_ptr<OpenDevice> device, bool close_on_exec,
                        int least) {
  const std::optional<int> number = free_number(call, least);
  UniqueFd memory(checked(::memfd_create(("furrow:" + device->node().name).c_str(), MFD_CLOEXEC)));
  // Where lseek is not trapped, it then finds the right end. A limit on file size may forbid it.
  if (device->node().is_block())
    std::ignore = ::ftruncate(memory.get(), static_cast<off_t>(device->device().disk.size()));
  const UniqueFd file = stand_in(std::move(memory), O_ACCMODE, std::move(device));
  const int installed = call.listener->install(call, file.get(), number, close_on_exec, true);
  if (installed == -EBADF && !any_number_) {
    advice_.warn(
        "a process has lowered its limit on open files below the numbers that devices get; run it "
        "with --trap-all");
  }
  return sent_or_thrown(installed == -EBADF ? -EMFILE : installed);
}

Reply Descriptors::give(const Call& call, std::shared_ptr<Ring> ring, int memory) {
  const UniqueFd file =
      stand_in(UniqueFd(checked(::fcntl(memory, F_DUPFD_CLOEXEC, 0))), O_RDWR, std::move(ring));
  return sent_or_thrown(call.listener->install(call, file.get(), std::nullopt, true, true));
}

template <typename Kind>
std::shared_ptr<Kind> Descriptors::find(const std::optional<struct stat>& status) const {
  const auto found = status ? objects_.find({status->st_dev, status->st_ino}) : objects_.end();
  const auto* object =
      found != objects_.end() ? std::get_if<std::shared_ptr<Kind>>(&found->second) : nullptr;
  return object != nullptr ? *object : nullptr;
}

std::shared_ptr<OpenDevice> Descriptors::find_device(const Call& call, int fd) {
  return objects_.empty() ? nullptr : find<OpenDevice>(threads_.status_of(call, fd));
}

std::shared_ptr<OpenDevice> Descriptors::find_device(const struct stat& status) const {
  return find<OpenDevice>(status);
}

std::shared_ptr<Ring> Descriptors::find_ring(const Call& call, int fd) {
  return find<Ring>(threads_.status_of(call, fd));
}

// Events of a watch on a file have no names, so all are of one size.
void Descriptors::take_closes() {
  std::array<std::byte, 256 * sizeof(inotify_event)> events;
  for (ssize_t size = 0; (size = ::read(close_events_fd(), events.data(), events.size())) > 0;) {
    for (std::size_t at = 0; at < static_cast<std::size_t>(size); at += sizeof(inotify_event)) {
      const auto watch = watches_.extract(load<int>(events, at + offsetof(inotify_event, wd)));
      if (watch.empty()) continue;
      const auto closed = objects_.extract(watch.mapped());
      const auto* device = std::get_if<std::shared_ptr<OpenDevice>>(&closed.mapped());
      if (device != nullptr && device->use_count() == 1) on_close_(**device);
    }
  }
}

}  // namespace furrow::run
