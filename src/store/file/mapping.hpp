#pragma once

#include "store/file/file.hpp"

namespace furrow::store {

/// A range of a file, mapped so that a small write or read needs no system call.
///
/// The kernel reports a full or failing disk under a mapping with SIGBUS. The first Mapping
/// installs a handler that turns those raised within its copies into a result, and passes on the
/// rest.
class Mapping : Pinned {
 public:
  /// Covers nothing if the file cannot be mapped.
  Mapping(int fd, Range range, Access access);
  ~Mapping();

  /// False if the bytes lie outside the mapping or the kernel could not take them.
  bool write(std::uint64_t offset, Bytes bytes);
  bool read(std::uint64_t offset, MutableBytes bytes) const;
  /// As File::view.
  Bytes view(Range range) const;
  bool covers(Range range) const;
  std::error_code sync();

 private:
  Range range_;
  std::byte* memory_ = nullptr;
};

}  // namespace furrow::store
