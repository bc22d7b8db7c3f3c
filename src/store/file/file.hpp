#pragma once

#include <cstdint>
#include <filesystem>
#include <functional>
#include <memory>
#include <span>
#include <string>
#include <system_error>

#include "base/bytes.hpp"
#include "base/error.hpp"
#include "base/pinned.hpp"

namespace furrow::store {

/// Bytes in a row, within a file.
struct Range {
  std::uint64_t offset = 0;
  std::uint64_t size = 0;

  std::uint64_t end() const { return offset + size; }
  /// Up to `bytes` of its start, and what is left after those.
  Range first(std::uint64_t bytes) const { return {offset, std::min(size, bytes)}; }
  Range after(std::uint64_t bytes) const { return {first(bytes).end(), size - first(bytes).size}; }
};

/// An image cannot be written, but can perhaps be read.
class Unwritable : public Error {
 public:
  Unwritable(const std::string& message, std::error_code why) : Error(message), cause(why) {}
  std::error_code cause;
};

/// The one seam through which the store reaches a disk. Any thread may call it.
///
/// A change that has returned survives the process. Until it is synced, loss of power may keep or
/// drop each 512-byte sector of it, in any order. A change that fails may be partly done.
class File : Pinned {
 public:
  virtual ~File() = default;

  /// For messages, and safe to print.
  virtual std::string name() const = 0;
  /// Nothing outlives this object, so the store need keep no journal.
  virtual bool is_volatile() const { return false; }
  /// Why changes stay in memory and never reach the image, if that is so.
  virtual std::error_code read_only_cause() const { return {}; }
  /// A warning, if the path that it was opened by leads to it no longer.
  virtual std::string check_path() const { return {}; }

  virtual std::uint64_t size() const = 0;
  virtual std::error_code resize(std::uint64_t size) = 0;
  /// Reads and writes lie within the size.
  virtual std::error_code read(std::uint64_t offset, MutableBytes bytes) const = 0;
  virtual std::error_code writev(std::uint64_t offset, std::span<const Bytes> pieces) = 0;
  /// The range where it lies in memory, or nothing. To touch it can raise SIGBUS, or meet memory
  /// that has been freed, so it is only for prefetching.
  virtual Bytes view(Range /*range*/) const { return {}; }
  /// The first stretch at or after `offset` that may hold other than zeros; empty if none does.
  virtual Range next_data(std::uint64_t offset) const = 0;

  /// Makes the range zeros and frees its space, or fails with operation_not_supported.
  virtual std::error_code punch(Range range) = 0;
  /// Sets disk space aside, where that is possible, and changes no byte.
  virtual std::error_code reserve(Range /*range*/) { return {}; }
  /// A hint, given once before any thread is started on the file. The range begins at a multiple
  /// of 64 KiB.
  virtual void expect_small_writes(Range /*range*/) {}
  /// A hint, likewise, that the range will be filled megabytes at a time.
  virtual void expect_long_runs(Range /*range*/) {}

  /// Calls of sync do not overlap each other, nor do those of sync_range. Each of the two reports
  /// a loss whether or not the other has.
  virtual std::error_code sync() = 0;
  virtual std::error_code sync_range(Range range) = 0;

  std::error_code write(std::uint64_t offset, Bytes bytes) { return writev(offset, {&bytes, 1}); }
};

enum class Access : std::uint8_t { read_only, read_write };

/// No byte of a file from here on can be written, because of RLIMIT_FSIZE.
std::uint64_t file_size_limit();

/// Opens and locks a file. Readers share the lock. Throws Unwritable, or another Error.
std::unique_ptr<File> open_file(const std::filesystem::path& path, Access access);
/// The same for the last part of `path` in the open `folder`, if that is not a symbolic link.
std::unique_ptr<File> open_file_in(int folder, const std::filesystem::path& path, Access access);

/// Has `fill` write a new file, which then appears at `path` whole or not at all. A locked file
/// is never replaced; any other leaves it its owner and permissions. Throws Error.
void create_file(const std::filesystem::path& path, bool overwrite,
                 const std::function<void(File&)>& fill);

/// An empty, volatile file that takes memory only for what is written.
std::unique_ptr<File> make_memory_file();

/// Reads as `base` does, but keeps every change in memory. Several may share one base.
std::unique_ptr<File> make_overlay_file(std::shared_ptr<const File> base,
                                        std::error_code read_only_cause = {});

}  // namespace furrow::store
