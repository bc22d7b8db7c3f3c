#pragma once

#include "crashtest/recording/layered_blocks.hpp"
#include "crashtest/states/state.hpp"

namespace furrow::crashtest {

/// One namespace as a crash state has it, before the power-on. Nothing is copied: each question is
/// put to the recording, about whatever the state is by then.
class StateView final : public store::Reader {
 public:
  StateView(std::shared_ptr<const Recording> recording, std::size_t name_space,
            std::shared_ptr<const State> state)
      : recording_(std::move(recording)),
        ns_(recording_->namespaces[name_space]),
        state_(std::move(state)) {}

  const store::Blueprint& blueprint() const override { return ns_.base->blueprint(); }
  store::Notes notes() const override { return ns_.base->notes(); }
  store::RegionState state(store::RegionIndex region) const override;
  std::error_code read_extension(store::RegionIndex region, MutableBytes extension) const override;
  store::Run first_run(store::Extent extent) const override;
  std::uint64_t allocated_blocks() const override;
  std::error_code read(store::Extent extent, MutableBytes data,
                       MutableBytes metadata) const override;

 private:
  /// Calls `use` with the history and the state of the region's unit, or else `unchanged`.
  template <typename Use, typename Unchanged>
  auto with_unit(store::RegionIndex region, Use use, Unchanged unchanged) const;
  Source locate(store::Extent extent) const;

  std::shared_ptr<const Recording> recording_;
  const RecordedNamespace& ns_;
  std::shared_ptr<const State> state_;
};

/// The extension that a zone has after the first `kept` of its changes.
std::error_code read_extension(const Recording& recording, const Unit& unit, crash::Version kept,
                               MutableBytes extension);

}  // namespace furrow::crashtest
