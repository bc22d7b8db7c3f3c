#pragma once

#include <linux/aio_abi.h>

#include <deque>
#include <map>

#include "frontend/run/queued/queued_file.hpp"

namespace furrow::run {

/// One of libaio's contexts. The kernel makes it, and serves it until a batch names a device.
///
/// Events then go into the kernel's ring, where QEMU and others read them without a call. That
/// cannot be while the kernel writes there too; then they are kept here for io_getevents.
/// Its calls throw CallError.
class AioContext : public std::enable_shared_from_this<AioContext>, Pinned {
 public:
  /// `address` is that of the kernel's ring of events, by which the program names the context.
  AioContext(Context& context, std::shared_ptr<const AddressSpace> space, std::uint64_t address);

  bool exists() const { return space_->exists(); }
  /// Whether the kernel's answer to io_getevents would be incomplete.
  bool has_served() const { return events_go_ != Events::from_kernel_only; }

  /// As io_submit, io_getevents and the wait of io_destroy.
  Reply submit(const Call& call);
  Task<Reply> take_events(const Call& call);
  Task<> wait_until_idle();

 private:
  /// The start of the kernel's ring.
  struct RingHeader {
    std::uint32_t id, entries, head, tail, magic, compatible, incompatible, bytes;
  };

  enum class Events : std::uint8_t { from_kernel_only, into_ring, beside_ring };

  void begin_serving(const RingHeader& header);
  /// Leaves the ring's tail where the kernel believes it to be.
  void give_ring_back();
  void post(const io_event& event);
  void start(const Call& call, const iocb& request, std::uint64_t address, const QueuedFile& file);
  /// Its arguments are copies, since it outlasts the call.
  static Task<> execute(std::shared_ptr<AioContext> self, iocb request, std::uint64_t address,
                        QueuedFile file, Segments segments, std::optional<EventFd> event_fd);
  /// Until `events_` has `most`.
  void take_from_ring(std::size_t most);

  Context& context_;
  std::shared_ptr<const AddressSpace> space_;
  std::uint64_t address_;
  std::uint32_t ring_entries_;
  Events events_go_ = Events::from_kernel_only;
  std::uint32_t kernel_tail_ = 0;  ///< Once all that the kernel was given has completed
  std::uint32_t own_tail_ = 0;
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
