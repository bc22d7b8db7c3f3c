#pragma once

// Furrow's vendor log pages, which show what a namespace has done and what its zones hold.
// docs/observing.md describes them. Times are nanoseconds on the drive's clock.

#include <array>
#include <cstdint>
#include <string_view>

#include "base/clock.hpp"
#include "nvme/admin.hpp"
#include "nvme/identify.hpp"
#include "nvme/zones.hpp"

namespace furrow::nvme {

namespace vendor_log {
/// Begins each page. It changes only if a field moves; new fields take reserved room.
inline constexpr std::uint32_t version = 1;

inline constexpr LogPage statistics{0xc0};
inline constexpr LogPage zone_map{0xc1};
/// The upper half of the log page offset is the zone's number.
inline constexpr LogPage zone_detail{0xc2};
inline constexpr LogPage refusals{0xc3};
}  // namespace vendor_log

/// What an I/O command is counted as. Admin commands are not counted.
enum class CommandKind : std::uint8_t {
  read,
  write,
  append,
  flush,
  zrwa_flush,
  open,
  close,
  finish,
  reset,
  report,
  other,
};

inline constexpr std::array command_kinds = {
    CommandKind::read,       CommandKind::write,  CommandKind::append, CommandKind::flush,
    CommandKind::zrwa_flush, CommandKind::open,   CommandKind::close,  CommandKind::finish,
    CommandKind::reset,      CommandKind::report, CommandKind::other};

/// "zrwa_flush", or "unknown".
std::string_view name(CommandKind kind);
CommandKind kind_of(ZoneAction action);
inline CommandKind kind_of(const Command& command) {
  switch (static_cast<IoOpcode>(command.opcode)) {
    case IoOpcode::read: return CommandKind::read;
    case IoOpcode::write: return CommandKind::write;
    case IoOpcode::zone_append: return CommandKind::append;
    case IoOpcode::flush: return CommandKind::flush;
    case IoOpcode::zone_receive: return CommandKind::report;
    case IoOpcode::zone_send: return kind_of(ZoneSend::decode(command).action);
    default: return CommandKind::other;
  }
}

/// From a command's arrival at the drive until its completion leaves. At full speed only some
/// commands are timed, so `samples` is less than their number.
struct Latencies {
  static constexpr std::size_t bucket_count = 128;

  std::uint64_t samples = 0;
  std::uint64_t sum_ns = 0;
  std::uint64_t max_ns = 0;
  /// Four to each power of two, from 16 ns up. Not cumulative.
  std::array<std::uint64_t, bucket_count> buckets{};

  static std::size_t bucket_of(Duration latency);
  /// The least latency that is too long for `bucket`. The last bucket takes longer ones too.
  static Duration bucket_end(std::size_t bucket);

  void add(Duration latency);
  /// These are 0 without samples. A percentile is too high by at most a quarter, or by 16 ns.
  Duration mean() const;
  Duration percentile(double percent) const;
  /// The samples taken after `earlier` was read. The maximum stays that of all.
  Latencies since(const Latencies& earlier) const;
};

struct KindStatistics {
  std::uint64_t commands = 0;  ///< Failed ones too
  std::uint64_t errors = 0;
  std::uint64_t bytes = 0;  ///< Of the blocks of successful reads, writes and appends
  Reserved<16> reserved24{};
  Latencies latency;
};
static_assert(sizeof(KindStatistics) == 1088 && Plain<KindStatistics>);

struct StatusCount {
  Status status = Status::success;  ///< Success marks an entry that is not in use
  Reserved<6> reserved2{};
  std::uint64_t count = 0;
};

struct ResourceUse {
  std::uint32_t used = 0;
  std::uint32_t limit = 0;  ///< 0: no limit on open or active zones; no ZRWAs at all
};

/// Where the bytes that were written went.
struct WriteTotals {
  std::uint64_t host_bytes = 0;
  /// Written to ZRWA blocks that held data already, and so replacing what never reached flash.
  std::uint64_t zrwa_saved_bytes = 0;
  /// Write pointer advances, and the three below.
  std::uint64_t flash_bytes = 0;
  /// What Finish left unwritten of a zone that was not Empty.
  std::uint64_t finish_padding_bytes = 0;
  /// The same, for zones that the drive finished itself.
  std::uint64_t drive_padding_bytes = 0;
  /// Moved because a recommendation expired.
  std::uint64_t rewritten_bytes = 0;
  Reserved<80> reserved48{};

  /// Flash bytes for each host byte; 0 until the host has written.
  double write_amplification() const;
};

/// How well completions kept to the times that the flash model gave them.
struct Pacing {
  std::uint64_t paced_completions = 0;
  std::uint64_t late_completions = 0;
  std::uint64_t lag_sum_ns = 0;
  std::uint64_t lag_max_ns = 0;
  Reserved<96> reserved32{};
};

struct StatisticsLog {
  static constexpr std::uint32_t zoned = 1U << 0;
  static constexpr std::uint32_t timing = 1U << 1;  ///< The flash timing model is on

  std::uint32_t version = vendor_log::version;
  std::uint32_t flags = 0;
  Time now{};
  Time since{};  ///< When counting began
  ResourceUse open;
  ResourceUse active;
  ResourceUse zrwa;
  std::array<std::uint32_t, 16> zones_by_state{};  ///< By the state's code; see zones_in
  Reserved<144> reserved112{};
  WriteTotals written;
  Pacing pacing;
  std::array<StatusCount, 64> errors{};  ///< Those in use come first, in order of status
  std::array<KindStatistics, 16> kinds{};

  bool has(std::uint32_t flag) const { return (flags & flag) != 0; }
  std::uint32_t zones_in(ZoneState state) const {
    return zones_by_state[static_cast<std::size_t>(state)];
  }
  const KindStatistics& of(CommandKind kind) const { return kinds[static_cast<std::size_t>(kind)]; }
  KindStatistics& of(CommandKind kind) { return kinds[static_cast<std::size_t>(kind)]; }
};
static_assert(sizeof(StatisticsLog) == 18944 && Plain<StatisticsLog>);

/// A zone in brief. Positions count blocks from the zone's start.
struct ZoneSummary {
  ZoneState state = ZoneState::empty;
  std::uint8_t attributes = 0;  ///< As in a zone descriptor
  Reserved<2> reserved2{};
  std::uint32_t write_pointer = 0;  ///< Of a finished zone too: how far it was written
  std::uint32_t capacity = 0;
  std::uint32_t resets = 0;  ///< In the image's whole life
  Time deadline{};           ///< When its recommendation expires; 0 if none will

  bool has(std::uint8_t attribute) const { return (attributes & attribute) != 0; }
  bool operator==(const ZoneSummary&) const = default;
};
static_assert(sizeof(ZoneSummary) == 24 && Plain<ZoneSummary>);

/// A ZoneSummary for each zone follows it.
struct ZoneMapHeader {
  std::uint32_t version = vendor_log::version;
  std::uint32_t zones = 0;
  Time now{};
  Reserved<48> reserved16{};
};
static_assert(sizeof(ZoneMapHeader) == 64 && Plain<ZoneMapHeader>);

/// A bit for each block of the ZRWA and the flush range follows it, lowest first: 1 if written.
struct ZoneDetailHeader {
  std::uint32_t version = vendor_log::version;
  ZoneIndex index = 0;
  Time now{};
  ZoneSummary zone;
  /// The ZRWA begins at the write pointer, and the implicit flush range follows it. Both stop at
  /// the capacity, and both are 0 for a zone without a ZRWA.
  std::uint32_t zrwa_blocks = 0;
  std::uint32_t flush_range_blocks = 0;
  Reserved<16> reserved48{};
};
static_assert(sizeof(ZoneDetailHeader) == 64 && Plain<ZoneDetailHeader>);

/// An I/O command that failed.
struct RefusalEntry {
  static constexpr ZoneIndex no_zone = 0xffffffff;

  std::uint64_t sequence = 0;  ///< From 1; 0 marks an entry that is not in use
  Time time{};
  Lba lba = 0;
  std::uint32_t blocks = 0;
  ZoneIndex zone = no_zone;
  Status status = Status::success;
  CommandKind kind = CommandKind::other;
  std::uint8_t opcode = 0;
  Reserved<28> reserved36{};
  std::array<char, 224> host_nqn{};  ///< Padded with zeros, as is the next
  std::array<char, 352> reason{};
};
static_assert(sizeof(RefusalEntry) == 640 && Plain<RefusalEntry>);

struct RefusalLog {
  std::uint32_t version = vendor_log::version;
  Reserved<4> reserved4{};
  std::uint64_t total = 0;  ///< The newest entry's sequence number
  Reserved<48> reserved16{};
  std::array<RefusalEntry, 64> entries{};  ///< Newest first
};
static_assert(sizeof(RefusalLog) == 41024 && Plain<RefusalLog>);

}  // namespace furrow::nvme
