#pragma once

// What a host can see of a drive, and what it may see after a crash.

#include <gtest/gtest.h>

#include <vector>

#include "store/store.hpp"
#include "support/test_drive.hpp"

namespace furrow::test {

/// Five zones of 24 KiB, whose limits a workload meets all the time. The rings wrap every few
/// commands.
store::Blueprint tiny_blueprint(Dice& dice);

/// The number in an environment variable, or else `usual`.
std::uint64_t scale(const char* variable, std::uint64_t usual);

/// A drive that has just been powered on, with a host connected.
struct PoweredDrive {
  explicit PoweredDrive(std::unique_ptr<store::Store> opened);

  store::Store& image;
  std::shared_ptr<VirtualClock> clock;
  drive::Subsystem subsystem;
  std::unique_ptr<host::Link> link;
  host::Client client;
};

/// A block's data and metadata in brief, or the status of reading it.
using Fingerprint = std::uint64_t;
Fingerprint fingerprint(Bytes block);
constexpr Fingerprint fingerprint(nvme::Status status) { return static_cast<Fingerprint>(status); }

struct ZoneView {
  nvme::ZoneDescriptor descriptor;
  Buffer extension;
  std::uint32_t transfer_bytes = 0;
  std::vector<Fingerprint> blocks;

  bool has_zrwa() const { return (descriptor.attributes & nvme::attribute::zrwa) != 0; }
  bool is_blank() const;
  bool same_contents(const ZoneView& other) const;
};

using DriveView = std::vector<ZoneView>;
ZoneView look_at(host::Client& client, nvme::ZoneIndex zone);
DriveView look_at(host::Client& client);

/// Looks at a drive that has just come back, and fails the test unless the free resources are
/// those that its zones' states leave. That changes the drive.
DriveView examine(std::unique_ptr<store::Store> image);

/// Each zone must come back as it was after some one command, no earlier than its last durable one.
/// So it keeps a prefix, a ZRWA block has one of its values, and a Reset is kept or lost whole.
class Promise {
 public:
  explicit Promise(const DriveView& durable);

  /// A command may have left the zone so.
  void allow(nvme::ZoneIndex zone, const ZoneView& view) { histories_[zone].push_back(view); }
  /// The zone cannot go back past its last `latest` views.
  void make_durable(nvme::ZoneIndex zone, std::size_t latest = 1);
  const ZoneView& latest(nvme::ZoneIndex zone) const { return histories_[zone].back(); }

  testing::AssertionResult is_kept_by(const DriveView& recovered) const;

 private:
  std::vector<std::vector<ZoneView>> histories_;
};

}  // namespace furrow::test
