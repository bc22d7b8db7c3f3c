#include "drive/state/sanitizer.hpp"

#include <algorithm>
#include <utility>

namespace furrow::drive {
namespace {

using image::SanitizeNotes;
using nvme::SanitizeStatus;
using nvme::Status;

SanitizeNotes notes_of(Namespace* ns) { return ns->media().sanitize_record().notes(); }

bool is_unfinished(Namespace* ns) { return ns->media().sanitize_record().is_unfinished(); }

/// If the image does not take the note, the namespace is still kept from hosts.
bool begin_operation(Namespace* ns, std::uint64_t operation, std::uint32_t cdw10) {
  SanitizeNotes notes = notes_of(ns);
  notes.operation = operation;
  notes.announced = 0;
  notes.cdw10 = cdw10;
  notes.status = SanitizeStatus::in_progress;
  ns->media().sanitize_record().adopt(notes);
  return ns->media().save_sanitize_record(notes) == Status::success;
}

}  // namespace

Sanitizer::Sanitizer(const NamespaceTable& table) {
  for (const auto& ns : table) namespaces_.push_back(ns.get());
  if (table.stand_in() != nullptr) namespaces_.push_back(table.stand_in());
}

SanitizeNotes Sanitizer::latest() const {
  const auto rank = [](const SanitizeNotes& notes) {
    return std::pair(notes.status == SanitizeStatus::in_progress, notes.operation);
  };
  SanitizeNotes found;
  for (Namespace* ns : namespaces_) found = std::ranges::max(found, notes_of(ns), {}, rank);
  return found;
}

SanitizeNotes Sanitizer::summary() const {
  SanitizeNotes notes = latest();
  notes.announced = 0;
  notes.config = static_cast<std::uint8_t>(config());
  const bool is_erased = (log().sstat & nvme::SanitizeLog::global_data_erased) != 0;
  notes.user_data = is_erased ? SanitizeNotes::UserData::erased : SanitizeNotes::UserData::written;
  return notes;
}

nvme::SanitizeLog Sanitizer::log() const {
  const SanitizeNotes last = latest();
  // An estimate of 0 says that the operation is over when its command completes.
  constexpr std::uint32_t none = nvme::SanitizeLog::no_estimate;
  nvme::SanitizeLog log{.sstat = static_cast<std::uint16_t>(
                            is_in_failure_mode() ? SanitizeStatus::failed : last.status),
                        .scdw10 = last.cdw10,
                        .estimates = {none, 0, 0, none, none, none}};
  const auto is_erased = [](Namespace* ns) { return ns->media().sanitize_record().is_erased(); };
  if (std::ranges::all_of(namespaces_, is_erased)) {
    log.sstat |= nvme::SanitizeLog::global_data_erased;
  }
  return log;
}

bool Sanitizer::is_in_failure_mode() const {
  return std::ranges::any_of(namespaces_, is_unfinished);
}

std::uint32_t Sanitizer::config() const {
  std::uint32_t config = 0;
  for (Namespace* ns : namespaces_) config |= notes_of(ns).config;
  return config & nvme::no_deallocate_warns;
}

Status Sanitizer::set_config(std::uint32_t config, const IoPause& /*pause*/) {
  const auto wanted = static_cast<std::uint8_t>(config & nvme::no_deallocate_warns);
  for (Namespace* ns : namespaces_) {
    SanitizeNotes notes = notes_of(ns);
    if (std::exchange(notes.config, wanted) == wanted) continue;
    const Status status = ns->media().save_sanitize_record(notes);
    if (status != Status::success) return status;
  }
  return Status::success;
}

Status Sanitizer::run(std::uint32_t cdw10, Time now, const IoPause& pause) {
  // The time keeps apart the operations of images that were not served together.
  auto operation = static_cast<std::uint64_t>(now.count());
  for (Namespace* ns : namespaces_) operation = std::max(operation, notes_of(ns).operation + 1);

  // The first image's note begins the operation for all, so the others hear of it beforehand.
  for (std::size_t index = 1; index < namespaces_.size(); ++index) {
    SanitizeNotes notes = notes_of(namespaces_[index]);
    notes.announced = operation;
    const Status status = namespaces_[index]->media().save_sanitize_record(notes);
    if (status != Status::success) return status;
  }
  bool noted = true;
  for (Namespace* ns : namespaces_) noted = begin_operation(ns, operation, cdw10) && noted;
  if (noted) erase_unfinished(pause);
  return Status::success;
}

void Sanitizer::resume(const IoPause& pause) {
  const SanitizeNotes last = latest();
  bool noted = true;
  for (Namespace* ns : namespaces_) {
    SanitizeNotes notes = notes_of(ns);
    if (notes.announced == 0) continue;
    if (std::exchange(notes.announced, 0) == last.operation) {
      noted = begin_operation(ns, last.operation, last.cdw10) && noted;
    } else {
      // Forgotten now, so that it cannot erase what is written from here on. An image that does
      // not take this takes no writes either.
      std::ignore = ns->media().save_sanitize_record(notes);
    }
  }
  if (noted) erase_unfinished(pause);
}

void Sanitizer::erase_unfinished(const IoPause& pause) {
  std::vector<Namespace*> unfinished;
  std::ranges::copy_if(namespaces_, std::back_inserter(unfinished), is_unfinished);
  bool erased = true;
  for (Namespace* ns : unfinished) {
    const store::BlockFormat format = ns->media().format();
    // A read-only image would be erased only in memory.
    erased = !ns->is_read_only() && ns->format(format, pause, Cause::sanitize) == Status::success &&
             erased;
  }
  if (!erased) return;

  for (Namespace* ns : unfinished) {
    SanitizeNotes notes = notes_of(ns);
    notes.status = nvme::Sanitize::decode(notes.cdw10).no_deallocate
                       ? SanitizeStatus::completed_with_deallocation
                       : SanitizeStatus::completed;
    notes.user_data = SanitizeNotes::UserData::erased;
    if (ns->media().save_sanitize_record(notes) != Status::success) return;
  }
}

Status Sanitizer::exit_failure_mode(const IoPause& /*pause*/) {
  for (Namespace* ns : namespaces_) {
    if (!is_unfinished(ns)) continue;
    SanitizeNotes notes = notes_of(ns);
    notes.status = SanitizeStatus::failed;
    if (ns->media().save_sanitize_record(notes) != Status::success) return Status::sanitize_failed;
  }
  return Status::success;
}

}  // namespace furrow::drive
