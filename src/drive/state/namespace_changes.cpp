// The part of LockedSubsystem that creates, deletes and attaches namespaces. The folder changes
// first, while I/O goes on, and the table only if that has succeeded.

#include <fmt/core.h>

#include "base/error.hpp"
#include "drive/state/locked_subsystem.hpp"
#include "drive/state/sanitizer.hpp"

namespace furrow::drive {

// A queue that has ended still looks in the table, for where to count the commands that it refuses.
IoPause LockedSubsystem::pause_every_queue() const {
  assume_held();
  std::set<SmallMutex*> locks;
  for (const Meter* meter : state_.meters_) locks.insert(&meter->lock());
  for (const auto& [id, controller] : controllers()) {
    for (const auto& [queue_id, queue] : controller->io_queues())
      locks.insert(&queue->execution_lock());
  }
  return IoPause({locks.begin(), locks.end()});
}

void LockedSubsystem::close_folder() const {
  assume_held();
  state_.folder_.reset();
}

bool LockedSubsystem::folder_is_read_only() const {
  assume_held();
  return state_.folder_->is_read_only();
}

std::optional<nvme::NamespaceId> LockedSubsystem::free_namespace_id() const {
  assume_held();
  return state_.folder_->free_id();
}

void LockedSubsystem::create_namespace(nvme::NamespaceId nsid, const store::Blueprint& blueprint) {
  assume_held();
  image::NamespaceImage image = state_.folder_->create(nsid, blueprint, false);
  const auto ns = std::make_shared<Namespace>(nsid, std::move(image.store), state_);
  // These three are the drive's, which is older than the namespace.
  const image::Health drive = state_.namespaces().health();
  ns->counters().power_cycles = drive.power_cycles;
  ns->counters().unsafe_shutdowns = drive.unsafe_shutdowns;
  ns->counters().powered_seconds = drive.powered_seconds;

  const IoPause pause = pause_every_queue();
  {
    const Guard lock(state_.audience_mutex_);
    state_.namespaces_.add(ns, image.path, false, pause);
  }
  if (state_.pacer_) state_.pacer_->add(*ns);
  state_.maintenance_->add(ns);
  const nvme::Status status = ns->start(false, pause);
  ensure(status == nvme::Status::success, "a new image starts without a write");
  ns->media().undo_log().set_armed(state_.cut_countdown().is_armed());
}

void LockedSubsystem::delete_namespaces(std::span<const nvme::NamespaceId> nsids) {
  assume_held();
  // Giving back a large file's space takes long, and happens when the last of its owners goes.
  std::vector<std::shared_ptr<Namespace>> deleted;
  image::DriveNotes notes{state_.folder_->notes().health, Sanitizer(state_.namespaces()).summary()};
  for (const nvme::NamespaceId nsid : nsids) {
    deleted.push_back(state_.namespaces().share(nsid)->front());
    image::add_to(notes.health, deleted.back()->health());
  }
  state_.folder_->erase(nsids, notes);
  state_.namespaces().stand_in()->media().sanitize_record().adopt(notes.sanitize);

  {
    const IoPause pause = pause_every_queue();
    for (const auto& ns : deleted) {
      ns->media().expect_removal();
      if (state_.pacer_) state_.pacer_->remove(ns->id());
      state_.maintenance_->remove(*ns);
      for (Meter* meter : state_.meters_) meter->clear(ns->id());
      for (const auto& [id, controller] : controllers())
        controller->events().forget_zones(ns->id());
      const Guard lock(state_.audience_mutex_);
      state_.namespaces_.retire(ns->id(), pause);
    }
  }
  try {
    state_.folder_->remove_unused_files();
  } catch (const Error& error) {
    state_.warn(fmt::format("a deleted namespace keeps its disk space for now: {}", error.what()));
  }
}

void LockedSubsystem::save_sanitize_status() {
  assume_held();
  if (!state_.folder_ || state_.folder_->is_read_only()) return;
  image::DriveNotes notes = state_.folder_->notes();
  const auto saved = std::exchange(
      notes.sanitize, state_.namespaces().stand_in()->media().sanitize_record().notes());
  if (std::ranges::equal(bytes_of(saved), bytes_of(notes.sanitize))) return;
  try {
    state_.folder_->set_notes(notes);
  } catch (const Error& error) {
    state_.warn(error.what());
  }
}

void LockedSubsystem::set_attached(nvme::NamespaceId nsid, bool attached) {
  assume_held();
  state_.folder_->set_attached(nsid, attached);
  const IoPause pause = pause_every_queue();
  const Guard lock(state_.audience_mutex_);
  state_.namespaces_.set_attached(nsid, attached, pause);
  for (const auto& [id, controller] : controllers()) {
    controller->events().forget_zones(nsid);
    if (attached)
      controller->events().set_changed_zones(nsid,
                                             state_.namespaces().find(nsid)->unread_changes());
  }
}

}  // namespace furrow::drive
