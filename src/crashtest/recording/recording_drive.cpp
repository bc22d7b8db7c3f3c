#include "crashtest/recording/recording_drive.hpp"

#include "crashtest/recording/recorder.hpp"

namespace furrow::crashtest {

RecordingDrive::RecordingDrive(std::vector<std::unique_ptr<store::Store>> origins,
                               drive::SubsystemOptions options, std::uint64_t limit_bytes)
    : file_(std::make_shared<BlockFile>(limit_bytes)),
      recorder_(std::make_shared<Recorder>(file_)) {
  std::vector<std::unique_ptr<store::Store>> stores;
  for (std::unique_ptr<store::Store>& origin : origins) {
    const bool is_clean = origin->was_closed_cleanly();
    auto overlay = std::make_unique<OverlayStore>(std::move(origin), file_, is_clean);
    stores_.push_back(overlay.get());
    stores.push_back(std::move(overlay));
  }
  options.timing = false;
  options.gathers = true;
  options.media_listener = recorder_;
  subsystem_ = std::make_shared<drive::Subsystem>(std::move(stores), std::move(options));
}

RecordingDrive::~RecordingDrive() = default;

void RecordingDrive::check_room() const { file_->check_room(); }

void RecordingDrive::begin(std::function<std::uint64_t()> output_bytes) {
  check_room();
  subsystem_->flush_and_pause([&] { recorder_->begin(stores_, std::move(output_bytes)); });
}

std::shared_ptr<const Recording> RecordingDrive::finish(std::string output) {
  auto recording = std::make_shared<const Recording>(recorder_->finish(std::move(output)));
  subsystem_.reset();
  recorder_.reset();
  return recording;
}

}  // namespace furrow::crashtest
