#include "frontend/run/device/block_io.hpp"

#include <fmt/core.h>

#include <memory>

namespace furrow::run {
namespace {

/// Room that is not cleared first, since all of it is about to be filled.
class Staging {
 public:
  explicit Staging(std::size_t size)
      : memory_(std::make_unique_for_overwrite<std::byte[]>(size)), size_(size) {}
  MutableBytes bytes() const { return {memory_.get(), size_}; }

 private:
  std::unique_ptr<std::byte[]> memory_;
  std::size_t size_;
};

/// Linux's page cache turns every failure into EIO.
Task<> read_as_page_cache(Disk& disk, std::uint64_t offset, MutableBytes data) {
  try {
    co_await disk.read(offset, data);
  } catch (const CallError&) {
    throw CallError(EIO);
  }
}

}  // namespace

void BlockIo::clip_to_disk(Request& request) const {
  const std::uint64_t room = disk_.size() - request.offset;
  if (request.segments.size() > room) request.segments = request.segments.slice(0, room);
}

void BlockIo::check_alignment(const Request& request) const {
  const std::uint32_t block = disk_.block_bytes();
  const auto is_aligned = [&](const iovec& segment) {
    return segment.iov_len % block == 0 &&
           reinterpret_cast<std::uintptr_t>(segment.iov_base) % 4 == 0;
  };
  if (request.offset % block == 0 && std::ranges::all_of(request.segments.list(), is_aligned))
    return;
  advice_.note_refusal(fmt::format(
      "a request of {} bytes at byte {} got EINVAL: with O_DIRECT, the offset and each buffer's "
      "length must be multiples of {}, and each address a multiple of 4",
      request.segments.size(), request.offset, block));
  throw CallError(EINVAL);
}

Task<std::size_t> BlockIo::read(Request request) {
  if (request.offset >= disk_.size() || request.segments.size() == 0) co_return 0;
  clip_to_disk(request);
  if (request.direct) {
    co_await transfer_direct(request, false);
  } else {
    co_await read_buffered(request);
  }
  co_return request.segments.size();
}

Task<std::size_t> BlockIo::write(Request request) {
  require(!disk_.is_read_only(), EPERM);
  if (request.segments.size() == 0) co_return 0;
  require(request.offset < disk_.size(), ENOSPC);
  clip_to_disk(request);
  if (request.direct) {
    co_await transfer_direct(request, true);
    co_return request.segments.size();
  }

  const std::uint64_t errors_before = write_back_errors_;
  co_await write_buffered(request);
  if (request.durable) {
    co_await write_back();
    require(write_back_errors_ == errors_before, EIO);
    co_await disk_.flush();
  }
  co_return request.segments.size();
}

Task<> BlockIo::transfer_direct(const Request& request, bool writes) {
  check_alignment(request);
  const std::size_t total = request.segments.size();
  Semaphore::Permit turn(order_);
  co_await turn;
  if (holds_block_in(request.offset, total)) co_await write_held_block();

  for (std::size_t done = 0; done < total; done += window_bytes) {
    const std::size_t size = std::min(window_bytes, total - done);
    Semaphore::Permit room(memory_, size);
    co_await room;
    const Staging data(size);
    const Segments part = request.segments.slice(done, size);
    if (writes) request.memory.read(part, data.bytes());
    Task<> sent = writes ? disk_.write(request.offset + done, data.bytes(), request.durable)
                         : disk_.read(request.offset + done, data.bytes());
    if (done + size == total) turn.release();
    co_await sent;
    if (!writes) request.memory.write(part, data.bytes());
  }
}

Task<> BlockIo::read_buffered(const Request& request) {
  // Linux's page cache keeps it in order with buffered writes, even with queued ones.
  std::optional<Semaphore::Permit> turn;
  if (disk_.drive_reorders()) {
    Semaphore::Permit& asked = turn.emplace(order_);
    co_await asked;
  }
  const std::uint64_t block = disk_.block_bytes();
  for (std::size_t done = 0; done < request.segments.size(); done += window_bytes) {
    const std::size_t size = std::min(window_bytes, request.segments.size() - done);
    const std::uint64_t skipped = (request.offset + done) % block;
    const std::uint64_t start = request.offset + done - skipped;
    const std::uint64_t widened = round_up(skipped + size, block);
    Semaphore::Permit room(memory_, widened);
    co_await room;
    const Staging data(widened);
    std::optional<HeldBlock> held;
    if (holds_block_in(start, widened)) held = held_;
    co_await read_as_page_cache(disk_, start, data.bytes());
    if (held) copy_bytes(held->data, data.bytes().subspan(held->offset - start));
    request.memory.write(request.segments.slice(done, size), data.bytes().subspan(skipped, size));
  }
}

Task<> BlockIo::write_buffered(const Request& request) {
  Semaphore::Permit turn(order_);
  co_await turn;
  const std::uint64_t block = disk_.block_bytes();
  for (std::size_t done = 0; done < request.segments.size();) {
    const std::uint64_t offset = request.offset + done;
    const std::size_t left = request.segments.size() - done;
    const bool whole = offset % block == 0 && left >= block;
    const std::size_t size = whole ? std::min(window_bytes, left - left % block)
                                   : std::min(left, block - offset % block);
    Semaphore::Permit room(memory_, size);
    co_await room;
    const Staging data(size);
    request.memory.read(request.segments.slice(done, size), data.bytes());
    if (whole) {
      invalidate(offset, size);
      co_await write_held_block();
      co_await write_noting_error(offset, data.bytes());
    } else {
      co_await write_part_of_block(offset, data.bytes());
    }
    done += size;
  }
}

Task<> BlockIo::write_part_of_block(std::uint64_t offset, Bytes data) {
  if (!holds_block_in(offset, data.size())) {
    co_await write_held_block();
    HeldBlock fetched{offset - offset % disk_.block_bytes(), Buffer(disk_.block_bytes())};
    co_await read_as_page_cache(disk_, fetched.offset, fetched.data);
    held_ = std::move(fetched);
  }
  const MutableBytes rest = MutableBytes(held_->data).subspan(offset - held_->offset);
  if (copy_bytes(data, rest) == rest.size()) co_await write_held_block();
}

// It stays held meanwhile, for reads to find.
Task<> BlockIo::write_held_block() {
  if (!held_) co_return;
  const HeldBlock block = *held_;
  co_await write_noting_error(block.offset, block.data);
  held_.reset();
}

Task<> BlockIo::write_noting_error(std::uint64_t offset, Bytes data) {
  try {
    co_await disk_.write(offset, data, false);
  } catch (const CallError&) {
    ++write_back_errors_;
  }
}

Task<> BlockIo::write_back() {
  Semaphore::Permit turn(order_);
  co_await turn;
  co_await write_held_block();
}

bool BlockIo::holds_block_in(std::uint64_t offset, std::uint64_t size) const {
  return held_ && held_->offset < offset + size && offset < held_->offset + held_->data.size();
}

void BlockIo::invalidate(std::uint64_t offset, std::uint64_t size) {
  if (holds_block_in(offset, size)) held_.reset();
}

}  // namespace furrow::run
