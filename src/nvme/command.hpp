#pragma once

// Submission and completion queue entries as they travel (Base 2.0 §3.3.3).

#include <cstdint>
#include <string_view>

#include "base/bytes.hpp"
#include "nvme/status.hpp"

namespace furrow::nvme {

using Lba = std::uint64_t;
using NamespaceId = std::uint32_t;
inline constexpr NamespaceId all_namespaces = 0xffffffff;

enum class QueueKind : std::uint8_t { admin, io };

enum class AdminOpcode : std::uint8_t {
  get_log_page = 0x02,
  identify = 0x06,
  abort = 0x08,
  set_features = 0x09,
  get_features = 0x0a,
  event_request = 0x0c,
  namespace_management = 0x0d,
  namespace_attachment = 0x15,
  keep_alive = 0x18,
  fabrics = 0x7f,
  format = 0x80,
  sanitize = 0x84,
  inject = 0xc0,  // vendor specific
};

enum class IoOpcode : std::uint8_t {
  flush = 0x00,
  write = 0x01,
  read = 0x02,
  write_uncorrectable = 0x04,
  compare = 0x05,
  write_zeroes = 0x08,
  dataset_management = 0x09,
  verify = 0x0c,
  copy = 0x19,
  zone_send = 0x79,
  zone_receive = 0x7a,
  zone_append = 0x7d,
};

enum class CommandSet : std::uint8_t { nvm = 0, zoned = 2 };

/// "write", "identify", or "unknown".
std::string_view opcode_name(QueueKind queue, std::uint8_t opcode);

struct SglDescriptor {
  static constexpr std::uint8_t in_capsule = 0x01;
  static constexpr std::uint8_t by_transport = 0x5a;

  std::uint64_t address = 0;
  std::uint32_t length = 0;
  std::uint16_t reserved12 = 0;
  std::uint8_t reserved14 = 0;
  std::uint8_t type = 0;
};

enum class Direction : std::uint8_t { none, to_drive, to_host, both };

struct Command {
  static constexpr std::uint8_t fused_mask = 0x03;
  static constexpr std::uint8_t uses_sgl = 0x40;

  std::uint8_t opcode = 0;
  std::uint8_t flags = 0;
  std::uint16_t id = 0;
  NamespaceId nsid = 0;
  std::uint32_t cdw2 = 0;
  std::uint32_t cdw3 = 0;
  std::uint64_t metadata_pointer = 0;
  SglDescriptor sgl;
  std::uint32_t cdw10 = 0;
  std::uint32_t cdw11 = 0;
  std::uint32_t cdw12 = 0;
  std::uint32_t cdw13 = 0;
  std::uint32_t cdw14 = 0;
  std::uint32_t cdw15 = 0;

  bool is(AdminOpcode other) const { return opcode == static_cast<std::uint8_t>(other); }
  bool is(IoOpcode other) const { return opcode == static_cast<std::uint8_t>(other); }

  /// The low two bits of the opcode say it; for a Fabrics command, those of its type.
  Direction direction() const {
    return static_cast<Direction>((is(AdminOpcode::fabrics) ? nsid : opcode) & 3);
  }
};
static_assert(sizeof(Command) == 64 && Plain<Command>);

constexpr Command make_command(AdminOpcode opcode, NamespaceId nsid = 0) {
  return {.opcode = static_cast<std::uint8_t>(opcode), .nsid = nsid};
}

constexpr Command make_command(IoOpcode opcode, NamespaceId nsid) {
  return {.opcode = static_cast<std::uint8_t>(opcode), .nsid = nsid};
}

/// Byte offsets in a command, by which the error log points at a field.
enum class Field : std::uint16_t {
  opcode = 0,
  flags = 1,
  id = 2,
  nsid = 4,
  sgl = 24,
  cdw10 = 40,
  cdw11 = 44,
  cdw12 = 48,
  cdw13 = 52,
  cdw14 = 56,
  none = 0xffff,
};

struct Completion {
  static constexpr std::uint16_t more = 1U << 14;
  static constexpr std::uint16_t do_not_retry = 1U << 15;

  std::uint64_t result = 0;  ///< Dwords 0 and 1
  std::uint16_t sq_head = 0;
  std::uint16_t sq_id = 0;
  std::uint16_t id = 0;
  std::uint16_t status_field = 0;

  Status status() const { return static_cast<Status>((status_field >> 1) & 0x7ff); }
  bool ok() const { return status() == Status::success; }

  /// Also sets Do Not Retry, unless sending the same command again could succeed.
  void set_status(Status status);
};
static_assert(sizeof(Completion) == 16 && Plain<Completion>);

/// Bits `high` down to `low` of `word`, numbered as the specifications number them.
template <typename Result = std::uint32_t>
constexpr Result bits(std::uint64_t word, unsigned high, unsigned low) {
  return static_cast<Result>((word >> low) & ((std::uint64_t{2} << (high - low)) - 1));
}

constexpr bool bit(std::uint64_t word, unsigned position) { return ((word >> position) & 1) != 0; }

/// `value` moved up to bit `low` of a dword.
template <typename Value>
constexpr std::uint32_t at_bit(Value value, unsigned low) {
  return static_cast<std::uint32_t>(value) << low;
}

constexpr std::uint64_t join(std::uint32_t low, std::uint32_t high) {
  return (std::uint64_t{high} << 32) | low;
}

}  // namespace furrow::nvme
