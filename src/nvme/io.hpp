#pragma once

// Typed commands of the NVM Command Set 1.0 (§3.2), and Zone Append, which shares their layout.
// Counts here are plain: encode and decode are the only places that know of 0's based fields.

#include <array>
#include <cstdint>

#include "nvme/command.hpp"

namespace furrow::nvme {

/// PRINFO and the tags that go with it (NVM 1.0 §5.2).
struct ProtectionRequest {
  bool action = false;  ///< PRACT: the drive adds or strips the protection information
  bool check_guard = false;
  bool check_application = false;
  bool check_reference = false;
  std::uint32_t reference_tag = 0;
  std::uint16_t application_tag = 0;
  std::uint16_t application_mask = 0;

  std::uint32_t prinfo() const;
  static ProtectionRequest decode(std::uint32_t prinfo, std::uint32_t reference,
                                  std::uint32_t application);
};

/// Read, Write, Compare, Verify, Write Zeroes, Write Uncorrectable or Zone Append.
struct BlockCommand {
  static constexpr std::uint32_t max_blocks = 0x10000;

  IoOpcode opcode = IoOpcode::read;
  NamespaceId nsid = 0;
  Lba lba = 0;
  std::uint32_t blocks = 1;
  bool fua = false;
  bool deallocate = false;  ///< Write Zeroes only
  bool remap = false;       ///< PIREMAP; Zone Append only
  ProtectionRequest protection;

  Command encode() const;
  static BlockCommand decode(const Command& command);
};

/// A source of Copy, in descriptor format 0.
struct CopyRange {
  std::uint64_t reserved0 = 0;
  Lba lba = 0;
  std::uint16_t blocks_minus_one = 0;
  std::array<std::uint8_t, 6> reserved18{};
  std::uint32_t reference_tag = 0;
  std::uint16_t application_tag = 0;
  std::uint16_t application_mask = 0;

  std::uint32_t blocks() const { return blocks_minus_one + 1U; }
};
static_assert(sizeof(CopyRange) == 32 && Plain<CopyRange>);

struct Copy {
  NamespaceId nsid = 0;
  Lba destination = 0;
  std::uint32_t ranges = 1;
  std::uint8_t descriptor_format = 0;
  bool fua = false;
  ProtectionRequest on_read;  ///< Its tags come from each range
  ProtectionRequest on_write;

  Command encode() const;
  static Copy decode(const Command& command);
};

struct DatasetRange {
  std::uint32_t attributes = 0;
  std::uint32_t blocks = 0;
  Lba lba = 0;
};
static_assert(sizeof(DatasetRange) == 16 && Plain<DatasetRange>);

struct DatasetManagement {
  NamespaceId nsid = 0;
  std::uint32_t ranges = 1;
  bool deallocate = false;

  Command encode() const;
  static DatasetManagement decode(const Command& command);
};

}  // namespace furrow::nvme
