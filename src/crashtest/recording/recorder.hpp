#pragma once

#include <functional>
#include <list>
#include <set>

#include "base/mutex.hpp"
#include "crashtest/recording/overlay_store.hpp"
#include "crashtest/recording/recording.hpp"
#include "drive/telemetry/media_listener.hpp"

namespace furrow::crashtest {

/// Turns what a drive does into a Recording: which change each command made, when the command
/// completed, and when the change became durable. The drive must complete every I/O command with
/// its batch, as one does that is neither timed nor on a disk.
class Recorder final : public drive::MediaListener {
 public:
  /// Each takes some 300 bytes of memory.
  static constexpr std::uint32_t most_changes = 10'000'000;

  explicit Recorder(std::shared_ptr<BlockFile> file) : file_(std::move(file)) {}

  /// Until then it hears nothing. `stores` are the drive's.
  void begin(const std::map<nvme::NamespaceId, OverlayStore*>& stores,
             std::function<std::uint64_t()> output_bytes);
  /// Throws Error if the workload did what cannot be recorded.
  Recording finish(std::string output);

  void sent(std::span<const drive::Request> batch) override;
  void hear(nvme::NamespaceId nsid, const drive::MediaEvent& event,
            const drive::ChangeContext& context) override;
  void completing(std::span<const drive::Request> batch) override;

 private:
  struct ChangeAt {
    UnitIndex unit = 0;
    std::uint32_t index = 0;
  };

  struct GrowingUnit {
    std::uint32_t name_space = 0;
    nvme::ZoneIndex zone = 0;
    zns::Zone before;
    std::vector<crash::Change> changes;
  };

  struct WatchedNamespace {
    const OverlayStore* store = nullptr;
    bool is_protected = false;  ///< Against loss of power
    std::vector<ChangeAt> completed;
    std::size_t flushed = 0;  ///< So many of those
  };

  /// Commands that are in flight together.
  struct Batch {
    std::span<const drive::Request> requests;
    std::uint32_t first_number = 0;
    std::vector<std::size_t> completed_before;  ///< For each namespace
    std::vector<ChangeAt> changes;
    /// What is durable once it has completed.
    std::set<std::uint32_t> flushed_namespaces;
    std::vector<ChangeAt> forced;
  };

  Batch* batch_of(const nvme::Command* command) REQUIRES(mutex_);
  UnitIndex unit_of(std::uint32_t name_space, store::RegionIndex region) REQUIRES(mutex_);
  crash::Change& change_at(ChangeAt at) REQUIRES(mutex_) {
    return units_[at.unit].changes[at.index];
  }
  crash::Point next_point() const REQUIRES(mutex_) {
    return static_cast<crash::Point>(recording_.points.size());
  }
  void add_point() REQUIRES(mutex_);
  void add_event(UnitIndex unit) REQUIRES(mutex_);
  void make_durable(ChangeAt at) REQUIRES(mutex_);
  void flush(WatchedNamespace& ns, std::size_t completed) REQUIRES(mutex_);

  /// Nothing for a change that no host could see after a power cut.
  std::optional<ChangeAt> add_change(std::uint32_t name_space, const drive::MediaEvent& event,
                                     std::uint32_t command) REQUIRES(mutex_);
  std::uint64_t payload_of(std::uint32_t name_space, const drive::MediaEvent& event)
      REQUIRES(mutex_);
  void hear_own(std::uint32_t name_space, const drive::MediaEvent& event, drive::Cause cause)
      REQUIRES(mutex_);
  void hear_command(std::uint32_t name_space, const drive::MediaEvent& event, Batch& batch,
                    const nvme::Command& command) REQUIRES(mutex_);
  void force_read(Batch& batch, std::uint32_t name_space, store::Extent extent) REQUIRES(mutex_);
  void number_units() REQUIRES(mutex_);

  std::shared_ptr<BlockFile> file_;

  Mutex mutex_;
  std::function<std::uint64_t()> output_bytes_ GUARDED_BY(mutex_);  ///< Empty unless it records
  Recording recording_ GUARDED_BY(mutex_);
  std::vector<WatchedNamespace> namespaces_ GUARDED_BY(mutex_);
  std::map<nvme::NamespaceId, std::uint32_t> places_ GUARDED_BY(mutex_);  ///< In `namespaces_`
  std::vector<GrowingUnit> units_ GUARDED_BY(mutex_);
  std::list<Batch> in_flight_ GUARDED_BY(mutex_);
  std::uint32_t changes_ GUARDED_BY(mutex_) = 0;
  /// The drive's own changes in a row are one step, with no crash point among them.
  bool is_in_own_change_ GUARDED_BY(mutex_) = false;
  std::string failure_ GUARDED_BY(mutex_);
};

}  // namespace furrow::crashtest
