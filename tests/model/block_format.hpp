#pragma once

// Extended blocks and their 16-bit-guard protection information (NVM 1.0 §5.2).

#include <cstdint>

#include "base/bytes.hpp"
#include "nvme/io.hpp"

namespace furrow::model {

/// A block here is its data with its metadata after it. `index` is its place in its command.
struct BlockFormat {
  static constexpr std::size_t protection_bytes = 8;
  static constexpr std::size_t application_offset = 2;
  static constexpr std::size_t reference_offset = 4;

  std::size_t data_bytes = 0;
  std::size_t metadata_bytes = 0;
  std::uint32_t protection = 0;
  bool protection_first = false;

  std::size_t stored_bytes() const { return data_bytes + metadata_bytes; }
  /// Less than is stored, if the drive adds and strips all of the metadata.
  std::size_t transferred_bytes(const nvme::ProtectionRequest& request) const;
  std::size_t protection_offset() const;

  Buffer unwritten_block() const;
  /// Whether the request makes sense for a command that starts at `lba`.
  bool accepts(const nvme::ProtectionRequest& request, nvme::Lba lba) const;
  void protect(Buffer& block, const nvme::ProtectionRequest& request, std::uint32_t index) const;
  nvme::Status check(Bytes block, const nvme::ProtectionRequest& request,
                     std::uint32_t index) const;
  void set_reference(Buffer& block, std::uint32_t tag) const;
  /// As Compare sees it, which leaves protection information out.
  bool same(Bytes left, Bytes right) const;
};

}  // namespace furrow::model
