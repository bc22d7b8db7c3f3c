#pragma once

#include <atomic>
#include <span>
#include <string>
#include <system_error>

#include "base/bytes.hpp"
#include "base/unique_fd.hpp"

namespace furrow::crashtest {

/// A file without a name, in the folder for temporary ones, that is only ever added to. Any thread
/// may call it.
class BlockFile : Pinned {
 public:
  /// Throws Error.
  explicit BlockFile(std::uint64_t limit_bytes);

  /// Adds a hole of `skipped` bytes, `data` and `metadata`, and gives the offset of the first.
  std::error_code append(std::span<const Bytes> data, Bytes metadata, std::uint64_t& offset,
                         std::uint64_t skipped = 0);
  std::error_code read(std::uint64_t offset, MutableBytes bytes) const;
  /// Writes over what it holds from now on, so holes are no longer zeros.
  void rewind() { end_ = 0; }
  /// Throws Error if an append has failed.
  void check_room() const;

 private:
  std::error_code failed(int error);

  std::string folder_;
  UniqueFd file_;
  std::uint64_t limit_bytes_;
  std::atomic<std::uint64_t> end_ = 0;
  std::atomic<int> error_ = 0;
};

}  // namespace furrow::crashtest
