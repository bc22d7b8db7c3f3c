#pragma once

#include <map>
#include <optional>

#include "base/mutex.hpp"
#include "crashtest/recording/layered_blocks.hpp"

namespace furrow::crashtest {

/// A store that reads as another does, and keeps its changes apart: their data in a BlockFile, and
/// the rest in memory. It costs nothing to make, and what was changed to take back.
class OverlayStore final : public store::Store {
 public:
  OverlayStore(std::shared_ptr<const store::Reader> below, std::shared_ptr<BlockFile> file,
               bool was_closed_cleanly);

  /// These three may not overlap a change. The first gives a reader that stays as this is now.
  std::shared_ptr<const store::Reader> freeze();
  /// Forgets every change, and returns the regions that had any.
  std::vector<store::RegionIndex> revert();
  Source locate(store::Extent extent) const;

  const store::Blueprint& blueprint() const override { return blueprint_; }
  store::Notes notes() const override;
  store::RegionState state(store::RegionIndex index) const override;
  std::error_code read_extension(store::RegionIndex index, MutableBytes extension) const override;
  store::Run first_run(store::Extent extent) const override;
  std::uint64_t allocated_blocks() const override;
  std::error_code read(store::Extent extent, MutableBytes data,
                       MutableBytes metadata) const override;

  std::error_code set_notes(const store::Notes& notes) override;
  std::error_code write(store::Extent extent, std::span<const Bytes> data, Bytes metadata,
                        const store::RegionState& state) override;
  std::error_code mark(store::Extent extent, store::BlockKind kind,
                       const store::RegionState& state) override;
  std::error_code set_state(store::RegionIndex index, const store::RegionState& state) override;
  std::error_code set_extension(store::RegionIndex index, Bytes extension,
                                const store::RegionState& state) override;
  std::error_code reset(store::RegionIndex index, const store::RegionState& state) override;
  std::error_code reformat(
      const store::BlockFormat& format,
      const std::function<store::RegionState(store::RegionIndex)>& state_of) override;

  // Nothing of it is to outlive the process, so there is no journal, and no file to look after.
  bool is_volatile() const override { return true; }
  bool was_closed_cleanly() const override { return was_closed_cleanly_; }
  const store::Losses& losses() const override { return losses_; }
  std::error_code read_only_cause() const override { return {}; }
  std::string check_file() override { return {}; }
  Buffer take_resume_state() override { return {}; }
  std::error_code sync() override { return {}; }
  bool needs_journal_sync(store::RegionIndex /*region*/) const override { return false; }
  std::error_code sync_journal() override { return {}; }
  void on_maintenance_due(std::function<void()> /*notify*/) override {}
  bool maintain(bool /*reclaim*/) override { return false; }
  std::error_code close(const store::Notes& notes, Bytes /*resume_state*/) override {
    return set_notes(notes);
  }

 private:
  struct Region {
    store::RegionState state{};
    bool was_reset = false;  ///< Nothing below shows through
    Buffer extension;
    std::map<std::uint32_t, Source> sources;  ///< By their ends; none overlap
  };

  void lay(store::Extent extent, const Source& source, const store::RegionState& state);

  std::shared_ptr<const store::Reader> below_;
  std::shared_ptr<BlockFile> file_;
  store::Blueprint blueprint_;
  bool was_closed_cleanly_;
  store::Losses losses_;

  mutable Mutex mutex_;
  std::optional<store::Notes> notes_ GUARDED_BY(mutex_);
  std::map<store::RegionIndex, Region> regions_ GUARDED_BY(mutex_);
};

}  // namespace furrow::crashtest
