#pragma once

#include <linux/aio_abi.h>

#include <deque>
#include <map>

#include "frontend/run/queued/queued_file.hpp"

namespace furrow::run {

/// One of libaio's contexts. The kernel makes it and serves batches that name no device; the
/// requests of other batches, and their events, are here. Its calls throw CallError.
class AioContext : public std::enable_shared_from_this<AioContext>, Pinned {
 public:
  /// `address` is that of the kernel's ring of events, by which the program names the context.
  AioContext(Context& context, std::shared_ptr<const AddressSpace> space, std::uint64_t address);

  bool exists() const { return space_->exists(); }
  /// Whether the kernel's answer to io_getevents would be incomplete.
  bool has_served() const { return has_served_; }

  /// As io_submit, io_getevents and the wait of io_destroy.
  Reply submit(const Call& call);
  Task<Reply> take_events(const Call& call);
  Task<> wait_until_idle();

 private:
  /// The start of the kernel's ring.
  struct RingHeader {
    std::uint32_t id, entries, head, tail, magic, compatible, incompatible, bytes;
  };

  void start(const Call& call, const iocb& request, std::uint64_t address, const QueuedFile& file);
  /// Its arguments are copies, since it outlasts the call.
  static Task<> execute(std::shared_ptr<AioContext> self, iocb request, std::uint64_t address,
                        QueuedFile file, Segments segments, std::optional<EventFd> event_fd);
  void take_kernel_events();

  Context& context_;
  std::shared_ptr<const AddressSpace> space_;
  std::uint64_t address_;
  std::uint32_t ring_entries_;
  bool has_served_ = false;
  bool kernel_has_served_ = false;
  std::size_t in_flight_ = 0;
  std::deque<io_event> events_;
  Signal completed_;
};

/// All the contexts on which the program has submitted.
class AioContexts {
 public:
  /// The one that the call's first argument names, or null.
  std::shared_ptr<AioContext> find(Context& context, const Call& call);
  /// Throws CallError if there is no such context.
  std::shared_ptr<AioContext> find_or_add(Context& context, const Call& call);
  void remove(const AioContext& one);

 private:
  std::map<std::pair<pid_t, std::uint64_t>, std::shared_ptr<AioContext>> contexts_;
};

}  // namespace furrow::run
