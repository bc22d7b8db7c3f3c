#include "crashtest/states/state_drive.hpp"

#include "crashtest/recording/overlay_store.hpp"
#include "crashtest/recording/recording_drive.hpp"
#include "crashtest/states/state_view.hpp"

namespace furrow::crashtest {

StateDrive::StateDrive(std::shared_ptr<const Recording> recording, drive::SubsystemOptions options)
    : recording_(std::move(recording)),
      file_(std::make_shared<BlockFile>(RecordingDrive::default_limit_bytes)),
      state_(std::make_shared<State>()) {
  image::DriveImages images;
  images.settings = recording_->settings;
  for (std::size_t index = 0; index < recording_->namespaces.size(); ++index) {
    auto overlay = std::make_unique<OverlayStore>(
        std::make_shared<StateView>(recording_, index, state_), file_, true);
    stores_.push_back(overlay.get());
    images.namespaces.push_back({recording_->namespaces[index].nsid, std::move(overlay)});
  }
  subsystem_ = std::make_shared<drive::Subsystem>(std::move(images), std::move(options));
}

StateDrive::~StateDrive() = default;

void StateDrive::load(const State& state) {
  subsystem_->exchange_media([&] {
    drive::Subsystem::ChangedRegions changed;
    for (std::size_t index = 0; index < stores_.size(); ++index)
      changed[recording_->namespaces[index].nsid] = stores_[index]->revert();
    file_->rewind();

    std::vector<UnitIndex> units = recording_->units_changed_between(state_->point, state.point);
    for (const auto& [unit, departure] : state_->departures) units.push_back(unit);
    for (const auto& [unit, departure] : state.departures) units.push_back(unit);
    for (const UnitIndex index : units) {
      const Unit& unit = recording_->units[index];
      changed[recording_->namespaces[unit.name_space].nsid].push_back(unit.zone);
    }
    *state_ = state;
    return changed;
  });
}

}  // namespace furrow::crashtest
