#pragma once

// End-to-end data protection with a 16-bit guard (NVM 1.0 §5.2), and how blocks with metadata
// travel: always as extended blocks, since a fabric has no separate metadata buffer.

#include "drive/common/outcome.hpp"
#include "drive/ns/media.hpp"
#include "nvme/io.hpp"

namespace furrow::drive {

/// One command's protection settings, applied to one block format.
class Protection {
 public:
  Protection(const store::BlockFormat& format, const nvme::ProtectionRequest& request)
      : format_(format), request_(request) {}

  bool is_on() const { return format_.protection_type != 0; }
  /// PRACT on a write: the drive makes the protection information.
  bool generates() const { return is_on() && request_.action; }
  /// What each block takes up in the host's buffer.
  std::size_t transfer_bytes() const { return format_.block_bytes + metadata_on_wire(); }

  /// Refuses settings that the protection type forbids, for a command that begins at `lba`.
  Outcome validate(nvme::Lba lba) const;

  void unpack(Bytes transfer, Blocks blocks) const;
  void pack(Blocks blocks, MutableBytes transfer) const;

  /// `blocks` are those of the command from its `first` on; blocks without data are zeros.
  void generate(Blocks blocks, std::uint32_t first = 0) const;
  /// On failure, `lba` counts from the command's first block.
  Outcome check(Blocks blocks, std::uint32_t first = 0) const;
  /// PIREMAP: gives appended blocks the reference tags of where they land in their zone.
  void remap(Blocks blocks, std::uint32_t offset) const;
  /// Gives unwritten blocks the tags that turn checking off.
  void blank(Blocks blocks) const;
  /// Compare leaves protection information out (NVM 1.0 §5.2.2.4).
  bool same_metadata(Blocks one, Blocks other) const;

 private:
  std::size_t metadata_on_wire() const;
  std::size_t count(Blocks blocks) const;
  std::size_t tuple_offset() const;
  std::uint16_t guard(Blocks blocks, std::size_t block) const;
  std::uint32_t reference_tag(std::size_t block) const;

  store::BlockFormat format_;
  nvme::ProtectionRequest request_;
};

}  // namespace furrow::drive
