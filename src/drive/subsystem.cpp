#include "drive/subsystem.hpp"

#include <fmt/core.h>

#include "base/error.hpp"
#include "drive/queues/drive_queue.hpp"
#include "drive/state/subsystem_state.hpp"

namespace furrow::drive {

Subsystem::Subsystem(image::DriveImages images, SubsystemOptions options)
    : state_(std::make_unique<SubsystemState>(std::move(images), std::move(options))) {}

Subsystem::Subsystem(std::vector<std::unique_ptr<store::Store>> images, SubsystemOptions options)
    : Subsystem(image::DriveImages(std::move(images)), std::move(options)) {}

Subsystem::Subsystem(std::unique_ptr<store::Store> image, SubsystemOptions options)
    : Subsystem(image::DriveImages(std::move(image)), std::move(options)) {}

Subsystem::~Subsystem() {
  try {
    close();
  } catch (const Error& error) {
    state_->warn(error.what());
  }
}

const SubsystemOptions& Subsystem::options() const { return state_->options(); }

Clock& Subsystem::clock() const { return *state_->options().clock; }

std::vector<Subsystem::Listing> Subsystem::list_namespaces() const {
  const LockedSubsystem locked(*state_);
  const NamespaceTable& table = state_->namespaces();
  std::vector<Listing> listed;
  for (const auto& ns : table) {
    listed.push_back({ns->id(), table.path_of(ns->id()), ns->profile(),
                      table.find_attached(ns->id()) != nullptr});
  }
  return listed;
}

std::unique_ptr<Queue> Subsystem::open_queue(QueueOptions options) {
  if (state_->is_closed()) throw Error("the drive has been closed");
  return std::make_unique<DriveQueue>(*state_, std::move(options));
}

void Subsystem::reorder(std::uint64_t seed) { state_->command_order().reorder(seed); }

void Subsystem::check_images() {
  const LockedSubsystem locked(*state_);
  for (const auto& ns : state_->namespaces()) ns->media().check_file();
}

void Subsystem::flush_and_pause(const std::function<void()>& work) {
  const LockedSubsystem locked(*state_);
  const IoPause pause = locked.pause_io();
  state_->flush_caches(ChangeContext(Cause::restart));
  work();
}

void Subsystem::exchange_media(const std::function<ChangedRegions()>& exchange) {
  LockedSubsystem locked(*state_);
  const IoPause pause = locked.power_off();
  ChangedRegions changed = exchange();
  for (const auto& ns : state_->namespaces()) {
    const nvme::Status status = ns->reload(changed[ns->id()], pause);
    if (status == nvme::Status::success) continue;
    throw Error(fmt::format("namespace {} cannot start: {}", ns->id(), nvme::describe(status)));
  }
}

void Subsystem::close() { state_->close(); }

}  // namespace furrow::drive
