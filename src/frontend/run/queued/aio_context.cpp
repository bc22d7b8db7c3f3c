#include "frontend/run/queued/aio_context.hpp"

#include <algorithm>

#include "frontend/run/process/interruptible_wait.hpp"

namespace furrow::run {
namespace {

/// libaio and fio do not read a ring themselves once this is cleared.
constexpr std::uint32_t ring_magic = 0xa10a10a1;
constexpr std::uint32_t most_ring_entries = 1 << 20;
/// A longer batch is taken in part, as io_submit may.
constexpr std::size_t most_in_batch = Segments::most_segments;

/// As many as can be read, and at least one.
std::vector<iocb> load_requests(const ProgramMemory& memory,
                                std::span<const std::uint64_t> addresses) {
  std::vector<iocb> requests(addresses.size());
  try {
    Segments all;
    for (const std::uint64_t address : addresses) all.add(address, sizeof(iocb));
    memory.read(all, std::as_writable_bytes(std::span(requests)));
  } catch (const CallError&) {
    requests = {memory.load<iocb>(addresses.front())};
    try {
      for (const std::uint64_t address : addresses.subspan(1))
        requests.push_back(memory.load<iocb>(address));
    } catch (const CallError&) {
      return requests;
    }
  }
  return requests;
}

bool is_write(const iocb& request) {
  return request.aio_lio_opcode == IOCB_CMD_PWRITE || request.aio_lio_opcode == IOCB_CMD_PWRITEV;
}

bool is_sync(const iocb& request) {
  return request.aio_lio_opcode == IOCB_CMD_FSYNC || request.aio_lio_opcode == IOCB_CMD_FDSYNC;
}

/// Also refuses what Linux refuses in the call, and not by an event.
Segments segments_of(const iocb& request, const OpenDevice* device, const ProgramMemory& memory) {
  if (is_sync(request)) {
    require((request.aio_buf | request.aio_offset | request.aio_nbytes) == 0 &&
                request.aio_rw_flags == 0,
            EINVAL);
    require(device == nullptr || device->node().is_block(), EINVAL);
    return {};
  }
  const bool vectored =
      request.aio_lio_opcode == IOCB_CMD_PREADV || request.aio_lio_opcode == IOCB_CMD_PWRITEV;
  require(vectored || is_write(request) || request.aio_lio_opcode == IOCB_CMD_PREAD, EINVAL);
  if (device != nullptr)
    device->check_transfer(is_write(request), static_cast<int>(request.aio_rw_flags));
  require(request.aio_offset >= 0, EINVAL);
  return vectored ? memory.load_segments(request.aio_buf, request.aio_nbytes)
                  : Segments(request.aio_buf, request.aio_nbytes);
}

}  // namespace

AioContext::AioContext(Context& context, std::shared_ptr<const AddressSpace> space,
                       std::uint64_t address)
    : context_(context), space_(std::move(space)), address_(address) {
  const auto header = ProgramMemory(space_).load<RingHeader>(address);
  require(header.magic == ring_magic && header.entries > 1 && header.entries <= most_ring_entries,
          EINVAL);
  ring_entries_ = header.entries;
}

Reply AioContext::submit(const Call& call) {
  const ProgramMemory memory(call);
  const auto addresses = memory.load_array<std::uint64_t>(
      call[2], std::min({call[1], most_in_batch, std::size_t{ring_entries_}}));
  const std::vector<iocb> requests = load_requests(memory, addresses);
  std::map<std::uint32_t, QueuedFile> files;
  const auto names_device = [&](const iocb& each) {
    return context_.descriptors.find_device(call, static_cast<int>(each.aio_fildes)) != nullptr;
  };
  const auto file_of = [&](const iocb& each) -> const QueuedFile& {
    return files.try_emplace(each.aio_fildes, context_, call, static_cast<int>(each.aio_fildes))
        .first->second;
  };
  const auto can_serve = [&](const iocb& each) {
    return each.aio_lio_opcode != IOCB_CMD_POLL && !file_of(each).needs_kernel();
  };
  const bool keeps_ring =
      events_go_ == Events::into_ring && std::ranges::all_of(requests, can_serve);
  if (!keeps_ring && std::ranges::none_of(requests, names_device)) {
    if (events_go_ == Events::into_ring) give_ring_back();
    kernel_tail_ = static_cast<std::uint32_t>((kernel_tail_ + requests.size()) % ring_entries_);
    return leave_to_kernel;
  }
  const auto header = memory.load<RingHeader>(address_);
  if (!has_served()) begin_serving(header);
  const std::size_t in_ring =
      events_go_ == Events::into_ring
          ? (own_tail_ + ring_entries_ - header.head % ring_entries_) % ring_entries_
          : 0;

  const std::size_t used = in_flight_ + events_.size() + in_ring;
  std::int64_t taken = 0;
  try {
    for (const iocb& request : requests) {
      require(used + taken < ring_entries_ - 1, EAGAIN);
      start(call, request, addresses[taken], file_of(request));
      ++taken;
    }
  } catch (const CallError&) {
    if (taken == 0) throw;
  }
  return returning(taken);
}

void AioContext::begin_serving(const RingHeader& header) {
  own_tail_ = kernel_tail_;
  events_go_ = header.tail == kernel_tail_ ? Events::into_ring : Events::beside_ring;
  if (events_go_ == Events::beside_ring)
    ProgramMemory(space_).store(address_ + offsetof(RingHeader, magic), 0U);
}

void AioContext::give_ring_back() {
  take_from_ring(ring_entries_);
  events_go_ = Events::beside_ring;
  ProgramMemory(space_).store(address_ + offsetof(RingHeader, head),
                              std::array{kernel_tail_, kernel_tail_, 0U});
}

void AioContext::post(const io_event& event) {
  if (events_go_ != Events::into_ring) return events_.push_back(event);
  Segments places(address_ + sizeof(RingHeader) + own_tail_ * sizeof event, sizeof event);
  places.add(address_ + offsetof(RingHeader, tail), sizeof own_tail_);
  own_tail_ = (own_tail_ + 1) % ring_entries_;
  std::array<std::byte, sizeof event + sizeof own_tail_> bytes{};
  put(bytes, 0, event);
  put(bytes, sizeof event, own_tail_);
  try {
    ProgramMemory(space_).write(places, bytes);
  } catch (const CallError&) {
    return;  // The ring has gone, and nobody is left to read it.
  }
}

void AioContext::start(const Call& call, const iocb& request, std::uint64_t address,
                       const QueuedFile& file) {
  require(request.aio_reserved2 == 0 && request.aio_nbytes <= INT64_MAX, EINVAL);
  file.require_usable();
  std::optional<EventFd> event_fd;
  if ((request.aio_flags & IOCB_FLAG_RESFD) != 0)
    event_fd.emplace(context_, call, static_cast<int>(request.aio_resfd));
  Segments segments = segments_of(request, file.device(), ProgramMemory(call));
  context_.tasks.adopt(execute(shared_from_this(), request, address, file, std::move(segments),
                               std::move(event_fd)));
}

Task<> AioContext::execute(std::shared_ptr<AioContext> self, iocb request, std::uint64_t address,
                           QueuedFile file, Segments segments, std::optional<EventFd> event_fd) {
  io_event event{.data = request.aio_data, .obj = address};
  ++self->in_flight_;
  try {
    if (is_sync(request)) {
      co_await file.sync();
    } else {
      Task<std::size_t> moving =
          file.transfer(is_write(request), ProgramMemory(self->space_), std::move(segments),
                        request.aio_offset, static_cast<int>(request.aio_rw_flags));
      event.res = static_cast<std::int64_t>(co_await moving);
    }
  } catch (const CallError& error) {
    event.res = -error.number();
  }
  --self->in_flight_;
  self->post(event);
  self->completed_.notify_all();
  if (event_fd) event_fd->signal();
}

// The kernel lets a program move the head.
void AioContext::take_from_ring(std::size_t most) {
  const ProgramMemory memory(space_);
  const auto header = memory.load<RingHeader>(address_);
  std::uint32_t head = header.head % ring_entries_;
  const std::uint32_t tail = header.tail % ring_entries_;
  while (head != tail && events_.size() < most) {
    const std::size_t count =
        std::min<std::size_t>((head < tail ? tail : ring_entries_) - head, most - events_.size());
    std::ranges::copy(
        memory.load_array<io_event>(address_ + sizeof header + head * sizeof(io_event), count),
        std::back_inserter(events_));
    head = static_cast<std::uint32_t>((head + count) % ring_entries_);
  }
  if (head != header.head) memory.store(address_ + offsetof(RingHeader, head), head);
}

Task<Reply> AioContext::take_events(const Call& call) {
  const ProgramMemory memory(call);
  const Time deadline =
      call[4] == 0 ? never
                   : deadline_after(context_.scheduler.now(), memory.load<timespec>(call[4]));
  require(call.signed_value(1) >= 0 && call.signed_value(1) <= call.signed_value(2), EINVAL);
  InterruptibleWait wait(context_.scheduler, call);
  try {
    while (true) {
      take_from_ring(std::min<std::size_t>(call[2], ring_entries_));
      const Time now = context_.scheduler.now();
      if (events_.size() >= call[1] || now >= deadline) break;
      // Nothing tells of the kernel's events.
      const Time next_poll =
          events_go_ == Events::beside_ring ? now + std::chrono::microseconds(200) : never;
      co_await wait.until(&completed_, std::min(deadline, next_poll));
    }
  } catch (const CallError&) {
    if (events_.empty()) throw;
  }
  const auto end = events_.begin() + std::min(std::ssize(events_), call.signed_value(2));
  const std::vector<io_event> given(events_.begin(), end);
  memory.write(call[3], std::as_bytes(std::span(given)));
  events_.erase(events_.begin(), end);
  co_return returning(std::ssize(given));
}

Task<> AioContext::wait_until_idle() {
  while (in_flight_ != 0) co_await Wait(context_.scheduler, &completed_);
}

std::shared_ptr<AioContext> AioContexts::find(Context& context, const Call& call) {
  const auto has_address = [&](const auto& each) { return each.first.second == call[0]; };
  if (std::ranges::none_of(contexts_, has_address)) return nullptr;
  const auto found = contexts_.find({context.threads.address_space(call)->process(), call[0]});
  return found != contexts_.end() && found->second->exists() ? found->second : nullptr;
}

std::shared_ptr<AioContext> AioContexts::find_or_add(Context& context, const Call& call) {
  if (std::shared_ptr<AioContext> known = find(context, call)) return known;
  std::erase_if(contexts_, [](const auto& each) { return !each.second->exists(); });
  const std::shared_ptr<const AddressSpace> space = context.threads.address_space(call);
  return contexts_[{space->process(), call[0]}] =
             std::make_shared<AioContext>(context, space, call[0]);
}

void AioContexts::remove(const AioContext& one) {
  std::erase_if(contexts_, [&](const auto& each) { return each.second.get() == &one; });
}

}  // namespace furrow::run
