#pragma once

#include <linux/io_uring.h>
#include <linux/nvme_ioctl.h>

#include <array>
#include <deque>
#include <memory>
#include <optional>

#include "base/bytes.hpp"
#include "base/pinned.hpp"
#include "base/unique_fd.hpp"

namespace furrow::run {

/// A submission queue entry, without the flexible array that the kernel's header ends it with.
struct Submission {
  std::uint8_t opcode;
  std::uint8_t flags;
  std::uint16_t priority;
  std::int32_t fd;
  std::uint64_t offset;
  std::uint64_t address;
  std::uint32_t length;
  std::uint32_t operation_flags;
  std::uint64_t user_data;
  std::uint16_t buffer_index;
  std::uint16_t personality;
  std::uint32_t file_index;
  nvme_uring_cmd command;  ///< Only with IORING_SETUP_SQE128
};

/// A completion queue entry.
struct RingCompletion {
  std::uint64_t user_data = 0;
  std::int32_t result = 0;
  std::uint32_t flags = 0;
  std::array<std::uint64_t, 2> extra{};  ///< Only with IORING_SETUP_CQE32
};

/// An io_uring's two queues, in a file that the program maps as it would the kernel's. The program
/// can write anything there, so no index that is read from it is used unmasked.
class RingMemory : Pinned {
 public:
  /// Fills in the sizes and offsets of `parameters`. Throws CallError.
  RingMemory(std::uint32_t entries, io_uring_params& parameters);

  int fd() const { return file_.get(); }
  std::uint32_t completion_entries() const { return completion_entries_; }

  std::uint32_t submissions_waiting() const;
  /// Nothing if the program's index is out of range.
  std::optional<Submission> take_submission();

  /// Keeps back what does not fit.
  void post(const RingCompletion& completion);
  void post_backlog();
  std::size_t backlog() const { return backlog_.size(); }
  std::uint32_t completions_waiting() const;
  bool wants_event_fd() const;

 private:
  struct Unmap {
    std::size_t size;
    void operator()(std::byte* start) const;
  };

  std::uint32_t read(std::uint64_t offset) const;
  void write(std::uint64_t offset, std::uint32_t value) const;
  bool try_post(const RingCompletion& completion);
  void write_flags() const;

  std::uint32_t setup_flags_;
  std::uint32_t submission_entries_;
  std::uint32_t completion_entries_;
  std::size_t submission_bytes_;
  std::size_t completion_bytes_;
  UniqueFd file_;
  std::unique_ptr<std::byte, Unmap> memory_;
  std::uint32_t submission_head_ = 0;
  std::uint32_t completion_tail_ = 0;
  std::deque<RingCompletion> backlog_;
};

}  // namespace furrow::run
