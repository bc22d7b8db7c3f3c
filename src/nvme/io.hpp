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
  static ProtectionRequest decode(const Command& command) {
    return decode(bits(command.cdw12, 29, 26), command.cdw14, command.cdw15);
  }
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

// These two are on the path of every read and write.
inline ProtectionRequest ProtectionRequest::decode(std::uint32_t prinfo, std::uint32_t reference,
                                                   std::uint32_t application) {
  return {.action = bit(prinfo, 3),
          .check_guard = bit(prinfo, 2),
          .check_application = bit(prinfo, 1),
          .check_reference = bit(prinfo, 0),
          .reference_tag = reference,
          .application_tag = bits<std::uint16_t>(application, 15, 0),
          .application_mask = bits<std::uint16_t>(application, 31, 16)};
}

inline BlockCommand BlockCommand::decode(const Command& command) {
  return {.opcode = static_cast<IoOpcode>(command.opcode),
          .nsid = command.nsid,
          .lba = join(command.cdw10, command.cdw11),
          .blocks = bits(command.cdw12, 15, 0) + 1,
          .fua = bit(command.cdw12, 30),
          .deallocate = command.is(IoOpcode::write_zeroes) && bit(command.cdw12, 25),
          .remap = command.is(IoOpcode::zone_append) && bit(command.cdw12, 25),
          .protection = ProtectionRequest::decode(command)};
}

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
