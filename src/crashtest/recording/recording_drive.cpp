#include "crashtest/recording/recording_drive.hpp"

#include "base/error.hpp"
#include "crashtest/recording/recorder.hpp"

namespace furrow::crashtest {

RecordingDrive::RecordingDrive(image::DriveImages origins, drive::SubsystemOptions options,
                               std::uint64_t limit_bytes)
    : file_(std::make_shared<BlockFile>(limit_bytes)),
      recorder_(std::make_shared<Recorder>(file_)),
      settings_(origins.settings) {
  ensure(!origins.folder, "a crash test changes no folder");
  if (origins.namespaces.empty()) throw UsageError("the drive has no attached namespace to test");
  for (image::NamespaceImage& origin : origins.namespaces) {
    const bool is_clean = origin.store->was_closed_cleanly();
    auto overlay = std::make_unique<OverlayStore>(std::move(origin.store), file_, is_clean);
    stores_[origin.nsid] = overlay.get();
    origin.store = std::move(overlay);
  }
  options.timing = false;
  options.gathers = true;
  options.media_listener = recorder_;
  subsystem_ = std::make_shared<drive::Subsystem>(std::move(origins), std::move(options));
}

RecordingDrive::~RecordingDrive() = default;

void RecordingDrive::check_room() const { file_->check_room(); }

void RecordingDrive::begin(std::function<std::uint64_t()> output_bytes) {
  check_room();
  subsystem_->flush_and_pause([&] { recorder_->begin(stores_, std::move(output_bytes)); });
}

std::shared_ptr<const Recording> RecordingDrive::finish(std::string output) {
  auto recording = std::make_shared<Recording>(recorder_->finish(std::move(output)));
  recording->settings = settings_;
  subsystem_.reset();
  recorder_.reset();
  return recording;
}

}  // namespace furrow::crashtest
