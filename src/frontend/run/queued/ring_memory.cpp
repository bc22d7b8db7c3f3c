#include "frontend/run/queued/ring_memory.hpp"

#include <fcntl.h>
#include <sys/mman.h>

#include <atomic>
#include <bit>

#include "frontend/run/process/call_error.hpp"

namespace furrow::run {
namespace {

/// As Linux. A completion queue may have twice as many.
constexpr std::uint32_t most_submission_entries = 32768;

// Where the fields are in either queue. The two ends have a cache line each.
constexpr std::uint32_t head_at = 0;
constexpr std::uint32_t tail_at = 64;
constexpr std::uint32_t mask_at = 128;
constexpr std::uint32_t entries_at = 132;
constexpr std::uint32_t flags_at = 136;
constexpr std::uint32_t lost_at = 140;
constexpr std::uint32_t array_at = 192;
constexpr std::uint64_t submissions = IORING_OFF_SQ_RING;
constexpr std::uint64_t completions = IORING_OFF_CQ_RING;

std::uint32_t queue_size(std::uint32_t wanted, std::uint32_t most, std::uint32_t flags) {
  require(wanted != 0 && (wanted <= most || (flags & IORING_SETUP_CLAMP) != 0), EINVAL);
  return std::bit_ceil(std::min(wanted, most));
}

}  // namespace

RingMemory::RingMemory(std::uint32_t entries, io_uring_params& parameters)
    : setup_flags_(parameters.flags),
      submission_entries_(queue_size(entries, most_submission_entries, setup_flags_)),
      completion_entries_(
          (setup_flags_ & IORING_SETUP_CQSIZE) != 0
              ? queue_size(parameters.cq_entries, 2 * most_submission_entries, setup_flags_)
              : 2 * submission_entries_),
      submission_bytes_((setup_flags_ & IORING_SETUP_SQE128) != 0 ? 128 : 64),
      completion_bytes_((setup_flags_ & IORING_SETUP_CQE32) != 0 ? 32 : 16),
      file_(checked(::memfd_create("furrow:io_uring", MFD_CLOEXEC | MFD_ALLOW_SEALING))),
      memory_(nullptr, {IORING_OFF_SQES + submission_entries_ * submission_bytes_}) {
  require(completion_entries_ >= submission_entries_, EINVAL);
  // Sealed, since a program that cut it short would fault the supervisor.
  const std::size_t size = memory_.get_deleter().size;
  checked(::ftruncate(fd(), static_cast<off_t>(size)));
  checked(::fcntl(fd(), F_ADD_SEALS, F_SEAL_SHRINK | F_SEAL_GROW | F_SEAL_SEAL));
  void* start = ::mmap(nullptr, size, PROT_READ | PROT_WRITE, MAP_SHARED, fd(), 0);
  require(start != MAP_FAILED, ENOMEM);
  memory_.reset(static_cast<std::byte*>(start));

  write(submissions + mask_at, submission_entries_ - 1);
  write(submissions + entries_at, submission_entries_);
  write(completions + mask_at, completion_entries_ - 1);
  write(completions + entries_at, completion_entries_);
  write_flags();
  parameters.sq_entries = submission_entries_;
  parameters.cq_entries = completion_entries_;
  parameters.sq_off = {head_at, tail_at, mask_at, entries_at, flags_at, lost_at, array_at};
  parameters.cq_off = {head_at, tail_at, mask_at, entries_at, lost_at, array_at, flags_at};
}

void RingMemory::Unmap::operator()(std::byte* start) const { ::munmap(start, size); }

std::uint32_t RingMemory::read(std::uint64_t offset) const {
  return std::atomic_ref(*reinterpret_cast<std::uint32_t*>(memory_.get() + offset))
      .load(std::memory_order_acquire);
}

void RingMemory::write(std::uint64_t offset, std::uint32_t value) const {
  std::atomic_ref(*reinterpret_cast<std::uint32_t*>(memory_.get() + offset))
      .store(value, std::memory_order_release);
}

// Nothing polls the submission queue, so its thread always seems to need waking.
void RingMemory::write_flags() const {
  write(submissions + flags_at,
        ((setup_flags_ & IORING_SETUP_SQPOLL) != 0 ? IORING_SQ_NEED_WAKEUP : 0) |
            (backlog_.empty() ? 0 : IORING_SQ_CQ_OVERFLOW));
}

std::uint32_t RingMemory::submissions_waiting() const {
  return std::min(read(submissions + tail_at) - submission_head_, submission_entries_);
}

std::optional<Submission> RingMemory::take_submission() {
  static_assert(offsetof(Submission, command) == 48 && sizeof(Submission) <= 128);
  const std::uint32_t index =
      read(submissions + array_at + (submission_head_ % submission_entries_) * sizeof index);
  std::optional<Submission> entry;
  if (index < submission_entries_) {
    std::memcpy(&entry.emplace(), memory_.get() + IORING_OFF_SQES + index * submission_bytes_,
                std::min(submission_bytes_, sizeof(Submission)));
  } else {
    write(submissions + lost_at, read(submissions + lost_at) + 1);
  }
  write(submissions + head_at, ++submission_head_);
  return entry;
}

std::uint32_t RingMemory::completions_waiting() const {
  return std::min(completion_tail_ - read(completions + head_at), completion_entries_);
}

bool RingMemory::try_post(const RingCompletion& completion) {
  if (completions_waiting() == completion_entries_) return false;
  std::memcpy(memory_.get() + completions + array_at +
                  (completion_tail_ % completion_entries_) * completion_bytes_,
              &completion, completion_bytes_);
  write(completions + tail_at, ++completion_tail_);
  return true;
}

void RingMemory::post(const RingCompletion& completion) {
  if (backlog_.empty() && try_post(completion)) return;
  backlog_.push_back(completion);
  post_backlog();
}

void RingMemory::post_backlog() {
  if (backlog_.empty()) return;
  while (!backlog_.empty() && try_post(backlog_.front())) backlog_.pop_front();
  write_flags();
}

bool RingMemory::wants_event_fd() const {
  return (read(completions + flags_at) & IORING_CQ_EVENTFD_DISABLED) == 0;
}

}  // namespace furrow::run
