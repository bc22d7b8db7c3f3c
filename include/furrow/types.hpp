#pragma once

// What Drive's calls take and give. Counts are plain, never 0's based, and sizes are in blocks
// unless their names say bytes.

#include <array>
#include <chrono>
#include <cstddef>
#include <cstdint>
#include <string>
#include <vector>

#include "furrow/status.hpp"

namespace furrow {

using Lba = std::uint64_t;
using ZoneIndex = std::uint32_t;
using Duration = std::chrono::nanoseconds;

struct Geometry {
  std::uint64_t blocks = 0;
  std::uint32_t block_bytes = 0;
  std::uint32_t metadata_bytes = 0;  ///< In a buffer, these follow each block's data
  std::uint32_t max_transfer = 0;

  bool zoned = false;  ///< If not, all that follows is 0
  std::uint32_t zones = 0;
  std::uint64_t zone_size = 0;
  std::uint32_t max_append = 0;
  std::uint32_t max_open = 0;    ///< 0 for no limit
  std::uint32_t max_active = 0;  ///< 0 for no limit
  std::uint32_t extension_bytes = 0;
  bool read_across_zones = false;
  bool variable_capacity = false;
  bool excursions = false;

  std::uint64_t zrwa_count = 0;  ///< 0 for a drive without ZRWA
  std::uint32_t zrwa_size = 0;
  std::uint32_t zrwa_granularity = 0;
  bool explicit_flush = false;

  std::array<std::chrono::seconds, 4> reset_limits{};  ///< 0 for none
  std::array<std::chrono::seconds, 4> finish_limits{};

  Lba zone_start(ZoneIndex zone) const { return zone * zone_size; }
  /// For a zoned namespace.
  ZoneIndex zone_of(Lba lba) const { return static_cast<ZoneIndex>(lba / zone_size); }
};

enum class ZoneState : std::uint8_t {
  empty = 0x1,
  implicitly_opened = 0x2,
  explicitly_opened = 0x3,
  closed = 0x4,
  read_only = 0xd,
  full = 0xe,
  offline = 0xf,
};

/// "implicitly-opened".
FURROW_API std::string to_string(ZoneState state);
FURROW_API std::ostream& operator<<(std::ostream& stream, ZoneState state);

struct Zone {
  ZoneIndex index = 0;
  ZoneState state = ZoneState::empty;
  Lba start = 0;
  std::uint64_t capacity = 0;
  Lba write_pointer = 0;  ///< Means nothing in a zone that is full or has failed
  bool has_zrwa = false;
  bool finished_by_controller = false;
  bool finish_recommended = false;
  bool reset_recommended = false;
  /// How long the host has to act, from when the recommendation was made; 0 for no limit.
  std::chrono::seconds time_limit{};
  std::vector<std::byte> extension;  ///< Empty if it has none
};

enum class ZoneFilter : std::uint8_t {
  all = 0,
  empty = 1,
  implicitly_opened = 2,
  explicitly_opened = 3,
  closed = 4,
  full = 5,
  read_only = 6,
  offline = 7,
  attention = 9,  ///< With a recommendation, or finished by the controller
};

enum class ZoneAction : std::uint8_t { close = 1, finish = 2, open = 3, reset = 4, offline = 5 };

/// Whether a zone gets a Zone Random Write Area.
enum class Zrwa : std::uint8_t { no, yes };
/// Whether a write reaches the media before it completes (Force Unit Access).
enum class Fua : std::uint8_t { no, yes };

enum class Queue : std::uint8_t { admin, io };

/// Any NVMe command. The library chooses its identifier and its data pointer.
struct Command {
  std::uint8_t opcode = 0;
  std::uint32_t nsid = 0;
  std::uint32_t cdw2 = 0;
  std::uint32_t cdw3 = 0;
  std::uint32_t cdw10 = 0;
  std::uint32_t cdw11 = 0;
  std::uint32_t cdw12 = 0;
  std::uint32_t cdw13 = 0;
  std::uint32_t cdw14 = 0;
  std::uint32_t cdw15 = 0;
};

struct Completion {
  std::uint64_t tag = 0;  ///< As it was submitted
  Status status = Status::success;
  std::uint64_t result = 0;  ///< Dwords 0 and 1; for an append, its first block

  bool ok() const { return status == Status::success; }
};

/// An asynchronous event. The drive sends no other of its type until the log page is read.
struct Event {
  std::uint8_t type = 0;
  std::uint8_t information = 0;
  std::uint8_t log_page = 0;
  std::uint32_t nsid = 0;

  /// If so, Drive::changed_zones says which.
  bool zones_changed() const { return type == 2 && information == 0xef; }
};

/// What can befall a zone that the host did not ask for.
enum class Mishap : std::uint8_t { read_only = 1, offline = 2, excursion = 3 };
enum class When : std::uint8_t { now, during_next_send };
/// How much of the volatile cache survives a power cut.
enum class Keep : std::uint8_t { some = 0, none = 1, all = 2 };

/// Since the drive was powered on.
struct Statistics {
  std::uint64_t commands = 0;  ///< I/O commands, failed ones too
  std::uint64_t errors = 0;
  std::uint64_t read_bytes = 0;
  std::uint64_t written_bytes = 0;
  std::uint64_t flash_bytes = 0;       ///< Padding and the drive's own rewrites too
  std::uint64_t padding_bytes = 0;     ///< Written to finish zones
  std::uint64_t zrwa_saved_bytes = 0;  ///< Overwritten before they reached flash
};

enum class ClockKind : std::uint8_t {
  simulated,  ///< Moves only by Drive::advance, or when a call waits
  real,
};

struct Options {
  std::uint32_t nsid = 0;  ///< 0 for the first namespace
  std::string host_nqn = "nqn.2026-12.dev.furrow:host";
  std::uint32_t queue_depth = 128;  ///< More commands than this wait their turn in the library
  /// How long the drive may leave a waiting call without a completion, before LinkError.
  Duration timeout = std::chrono::seconds(60);

  // These two are for a drive in this process.
  ClockKind clock = ClockKind::simulated;
  bool timing = false;  ///< Commands take as long as on the profile's flash
};

/// DH-HMAC-CHAP, for a host or a server. Each file has one secret, as `nvme gen-dhchap-key` prints
/// it, and is read once, by the call that takes this.
struct Authentication {
  std::string secret_file;  ///< What the host proves
  /// What the controller proves, or empty. A host with one refuses a target that does not.
  std::string controller_secret_file;
  /// The smallest Diffie-Hellman group to accept: 2048, 3072, 4096, 6144 or 8192. 0 needs none.
  std::uint64_t min_dh_bits = 0;
};

}  // namespace furrow
