#pragma once

#include <limits>
#include <optional>
#include <span>
#include <vector>

#include "host/geometry.hpp"
#include "host/link.hpp"
#include "nvme/io.hpp"
#include "nvme/logs.hpp"
#include "nvme/vendor.hpp"
#include "nvme/zones.hpp"

namespace furrow::host {

struct IoOptions {
  bool fua = false;
  bool deallocate = false;  ///< write_zeroes only
  bool remap = false;       ///< PIREMAP; append only
  nvme::ProtectionRequest protection;
};

struct BlockRange {
  nvme::Lba lba = 0;
  std::uint32_t blocks = 0;
};

struct ReportQuery {
  nvme::Lba from = 0;  ///< The report begins with the zone that holds this block
  std::uint64_t limit = std::numeric_limits<std::uint64_t>::max();  ///< Zones
  nvme::ReportFilter filter = nvme::ReportFilter::all;
  bool extended = false;
};

struct ReportedZone {
  nvme::ZoneDescriptor descriptor;
  Buffer extension;  ///< From an extended report, if the zone has one
};

struct ChangedZones {
  bool overflowed = false;  ///< Too many changed to be listed
  std::vector<nvme::Lba> starts;
};

/// Typed, synchronous commands for one namespace, zoned or conventional, of any vendor's drive.
///
/// Each call but report is one command, sent as asked: whether it is legal is for the drive to
/// say, in the Result. A request that no command can express throws UsageError, and a link that
/// fails throws LinkError. Buffers hold whole blocks of Geometry::transfer_bytes each.
class Client {
 public:
  /// An `nsid` of 0 takes the first active namespace. The link outlives the client. Throws Error.
  explicit Client(Link& link, nvme::NamespaceId nsid = 0);

  Link& link() const { return *link_; }
  nvme::NamespaceId nsid() const { return identity_.nsid; }
  const Identity& identity() const { return identity_; }
  const Geometry& geometry() const { return geometry_; }
  /// Reads the identity and the geometry again.
  void refresh();

  Result<> read(nvme::Lba lba, MutableBytes data, const IoOptions& options = {});
  Result<> write(nvme::Lba lba, Bytes data, const IoOptions& options = {});
  /// The value is the first block written.
  Result<nvme::Lba> append(nvme::Lba zone_start, Bytes data, const IoOptions& options = {});
  Result<> compare(nvme::Lba lba, Bytes data, const IoOptions& options = {});
  Result<> verify(BlockRange range, const IoOptions& options = {});
  Result<> write_zeroes(BlockRange range, const IoOptions& options = {});
  Result<> write_uncorrectable(BlockRange range);
  /// `options` are those of the write.
  Result<> copy(std::span<const BlockRange> sources, nvme::Lba destination,
                const IoOptions& options = {});
  Result<> deallocate(std::span<const BlockRange> ranges);
  Result<> flush();

  /// Any Zone Management Send. The request's nsid is ignored.
  Result<> send(nvme::ZoneSend request, Bytes extension = {});
  Result<> send_all(nvme::ZoneAction action);
  Result<> open(nvme::Lba zone_start, bool allocate_zrwa = false);
  Result<> close(nvme::Lba zone_start);
  Result<> finish(nvme::Lba zone_start);
  /// The value has ZoneSend::capacity_changed.
  Result<> reset(nvme::Lba zone_start);
  Result<> offline(nvme::Lba zone_start);
  /// A short extension is padded with zeros.
  Result<> set_extension(nvme::Lba zone_start, Bytes extension, bool allocate_zrwa = false);
  /// Flushes the ZRWA up to and including block `last`.
  Result<> flush_zrwa(nvme::Lba last);

  /// Any Zone Management Receive. The request's nsid and bytes are ignored.
  Result<> receive(nvme::ZoneReceive request, MutableBytes data);
  /// Takes as many commands as the transfer limit demands.
  Result<std::vector<ReportedZone>> report(const ReportQuery& query = {});
  /// The zone that holds `lba`.
  Result<nvme::ZoneDescriptor> zone(nvme::Lba lba);

  /// These name the namespace if the feature is one of a namespace.
  Result<> get_feature(nvme::Feature feature,
                       nvme::FeatureSelect select = nvme::FeatureSelect::current);
  Result<> set_feature(nvme::Feature feature, std::uint32_t value);

  /// Any log page. The request's bytes are ignored.
  Result<> get_log(nvme::GetLogPage request, MutableBytes data);
  Result<nvme::SmartLog> smart_log();
  Result<nvme::FirmwareLog> firmware_log();
  /// For the namespace's command set.
  Result<nvme::EffectsLog> effects_log();
  /// The entries in use, newest first.
  Result<std::vector<nvme::ErrorLogEntry>> error_log();
  Result<ChangedZones> changed_zones(bool retain_event = false);

  /// Turns on events, given as nvme::event_bit, beside those that are on.
  Result<> enable_events(std::uint32_t events);
  std::optional<nvme::Event> next_event(Duration patience = {}) {
    return link_->next_event(patience);
  }

  /// Refreshes on success. The request's nsid is ignored.
  Result<> format(nvme::Format request);

  /// Whether the drive is a Furrow with injection on.
  bool can_inject() const;
  /// Throws Error, and sends nothing, unless can_inject. The request's nsid is ignored.
  Result<> inject(nvme::Inject request);

 private:
  Result<> transfer(nvme::IoOpcode opcode, nvme::Lba lba, MutableBytes data,
                    const IoOptions& options);
  Result<> block_command(nvme::IoOpcode opcode, BlockRange range, const IoOptions& options,
                         MutableBytes data = {});
  void require_zones() const;
  static void require_dwords(Bytes data);

  Link* link_;
  Identity identity_;
  Geometry geometry_;
};

}  // namespace furrow::host
