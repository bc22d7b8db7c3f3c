// Sanitize (Base 2.0 §5.24, ZNS 1.1 §4.1.7).

#include "drive/admin/admin.hpp"
#include "drive/state/sanitizer.hpp"

namespace furrow::drive::admin {
namespace {

void announce_sanitize(const Job& job, const Sanitizer& sanitizer) {
  for (const auto& [id, controller] : job.locked.controllers()) {
    controller->events().clear_sanitized();
    for (const Namespace* ns : sanitizer.namespaces()) {
      controller->events().set_changed_zones(ns->id(), {});
    }
  }
  // Zones have their full capacity again, so NCAP may have changed.
  for (const Namespace* ns : sanitizer.namespaces()) announce_change(job, *ns);
  const bool warns = sanitizer.log().status() == nvme::SanitizeStatus::completed_with_deallocation;
  job.controller.events().sanitized(warns ? nvme::Event::sanitized_with_deallocation()
                                          : nvme::Event::sanitized());
}

}  // namespace

Outcome sanitize(const Job& job) {
  using nvme::SanitizeAction;
  const auto command = nvme::Sanitize::decode(job.command.cdw10);
  Sanitizer sanitizer(job.subsystem.namespaces());
  const bool is_restricted = sanitizer.is_in_failure_mode() &&
                             !nvme::Sanitize::decode(sanitizer.log().scdw10).unrestricted;

  if (command.action == SanitizeAction::exit_failure_mode) {
    if (is_restricted) return {nvme::Status::sanitize_failed};
    return {sanitizer.exit_failure_mode(job.locked.pause_io())};
  }
  // Both leave zeros: there is no key to drop.
  const bool erases = command.action == SanitizeAction::block_erase ||
                      command.action == SanitizeAction::crypto_erase;
  if (!erases || (command.no_deallocate && sanitizer.config() != nvme::no_deallocate_warns)) {
    return invalid(nvme::Field::cdw10);
  }
  if (is_restricted && command.unrestricted) return {nvme::Status::sanitize_failed};
  for (const Namespace* ns : sanitizer.namespaces()) {
    if (const Outcome outcome = io::check_writable(*ns); !outcome.ok()) return outcome.in(ns->id());
  }

  const IoPause pause = job.locked.pause_io();
  const nvme::Status status = sanitizer.run(job.command.cdw10, job.subsystem.now(), pause);
  if (status == nvme::Status::success) announce_sanitize(job, sanitizer);
  return {status};
}

}  // namespace furrow::drive::admin
