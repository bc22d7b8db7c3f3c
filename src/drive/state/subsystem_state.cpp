#include "drive/state/subsystem_state.hpp"

#include <fmt/core.h>

#include "base/error.hpp"
#include "base/text.hpp"
#include "drive/state/locked_subsystem.hpp"
#include "drive/state/sanitizer.hpp"
#include "drive/telemetry/tracer.hpp"
#include "image/image.hpp"
#include "profile/limits.hpp"

namespace furrow::drive {
namespace {

using nvme::Status;

void check_nqn(std::string_view nqn, std::string_view flag) {
  if (nvme::is_valid_nqn(nqn)) return;
  throw UsageError(
      fmt::format("{} \"{}\" is not an NQN, which begins with \"nqn.\" and has at most "
                  "{} bytes",
                  flag, escape(nqn), nvme::max_nqn_bytes));
}

nvme::NamespaceId highest_id_of(const image::DriveImages& images) {
  return images.settings ? image::most_managed_namespaces
                         : static_cast<nvme::NamespaceId>(images.namespaces.size());
}

/// Those of a managed drive do not depend on which namespaces it has.
io::TransferLimits first_limits(const std::optional<image::DriveSettings>& settings) {
  if (!settings) return {profile::limits::transfer_bytes, profile::limits::transfer_bytes};
  const profile::Profile& drive = settings->profile;
  return {drive.max_transfer, std::min(drive.max_append, drive.max_transfer)};
}

void check_options(const SubsystemOptions& options, const image::DriveImages& images) {
  check_nqn(options.nqn, "--nqn");
  if (options.nqn == nvme::discovery_nqn) {
    throw UsageError("--nqn cannot be the discovery service's NQN: choose another");
  }
  for (const std::string& host : options.allowed_hosts) check_nqn(host, "--allow-host");
  if ((images.namespaces.empty() && !images.folder) ||
      images.namespaces.size() > limits::namespaces) {
    throw UsageError(fmt::format("a drive has 1 to {} namespaces", limits::namespaces));
  }
}

}  // namespace

SubsystemState::SubsystemState(image::DriveImages images, SubsystemOptions options)
    : options_(std::move(options)),
      settings_(images.settings),
      transfer_limits_(first_limits(settings_)),
      namespaces_(highest_id_of(images)) {
  LockedSubsystem locked(*this);
  const IoPause pause = locked.pause_io();
  try {
    check_options(options_, images);
    if (images.folder) adopt_folder(*images.folder);
    for (image::NamespaceImage& image : images.namespaces) add_namespace(image, pause);
  } catch (const Error&) {
    images.put_back();
    for (const auto& ns : namespaces_) image::put_back(ns->media().store());
    throw;
  }
  folder_ = std::move(images.folder);
  adopt_names();

  for (const auto& ns : namespaces_) {
    if (const Status status = ns->start(options_.power_on, pause); status != Status::success) {
      throw Error(fmt::format("namespace {} cannot start: {}", ns->id(), nvme::describe(status)));
    }
    if (ns->resumed_cut()) locked.arm_power_cut(*ns->resumed_cut());
  }
  Sanitizer(namespaces_).resume(pause);
  if (options_.timing) pacer_ = std::make_unique<Pacer>(*this, *options_.clock, *syncer_);
  for (const auto& ns : namespaces_) {
    maintenance_->add(ns);
    if (pacer_) pacer_->add(*ns);
  }
  if (pacer_ && offers_management()) pacer_->add(*namespaces_.stand_in());
}

void SubsystemState::adopt_folder(image::ManagedFolder& folder) {
  if (options_.new_identity) folder.renew_uuid();
  settings_ = folder.settings();
  const profile::Profile smallest{
      .conventional = true, .size = 4 * kib, .timing = settings_->profile.timing};
  auto stand_in = std::make_unique<Namespace>(0, image::create_memory_image(smallest), *this);
  stand_in->counters() = folder.notes().health;
  stand_in->media().sanitize_record().adopt(folder.notes().sanitize);
  errors_ += folder.notes().health.errors;
  namespaces_.set_stand_in(std::move(stand_in));
}

// A drive has one serial number and one model, which are those of its folder or its first image.
void SubsystemState::adopt_names() {
  if (settings_) {
    const profile::Profile& drive = settings_->profile;
    serial_number_ = drive.serial.empty() || settings_->is_renewed
                         ? hex(settings_->uuid).substr(0, sizeof(nvme::IdentifyController::sn))
                         : drive.serial;
    model_number_ = drive.model;
    return;
  }
  Namespace& first = **namespaces_.begin();
  serial_number_ = image::serial_of(first.media().store());
  model_number_ = first.profile().model;
  for (const auto& ns : namespaces_) {
    const profile::Profile& own = ns->profile();
    if ((own.serial.empty() || own.serial == first.profile().serial) &&
        (own.model == profile::default_model || own.model == model_number_)) {
      continue;
    }
    warn(fmt::format(
        "image {} has a --serial or --model of its own, but the drive takes the first image's: "
        "serial '{}', model '{}'",
        ns->id(), serial_number_, model_number_));
  }
}

// The image stays the caller's if it is refused.
void SubsystemState::add_namespace(image::NamespaceImage& added, const IoPause& pause) {
  const nvme::NamespaceId nsid = added.nsid;
  std::unique_ptr<store::Store>& image = added.store;
  if (const auto error = options_.new_identity ? image::renew_uuid(*image) : std::error_code{}) {
    throw Error(fmt::format("cannot save the new identity of image {}: {}", nsid, error.message()));
  }
  const Uuid uuid = image::uuid_of(*image);
  for (const auto& other : namespaces_) {
    if (other->uuid() != uuid) continue;
    throw UsageError(fmt::format(
        "images {} and {} are copies of one another, and a host would take them for one "
        "namespace: serve the copy once with --new-identity",
        other->id(), nsid));
  }

  const auto ns = std::make_shared<Namespace>(nsid, std::move(image), *this);
  namespaces_.add(ns, added.path, added.attached, pause);
  errors_ += ns->health().errors;
  transfer_limits_.transfer = std::min(transfer_limits_.transfer, ns->profile().max_transfer);
  transfer_limits_.append = std::min(transfer_limits_.append, transfer_limits_.transfer);
  if (ns->is_zoned())
    transfer_limits_.append = std::min(transfer_limits_.append, ns->profile().max_append);
}

void SubsystemState::flush_caches(const ChangeContext& context) const {
  for (const auto& ns : namespaces_) ns->media().flush_cache(context);
}

void SubsystemState::warn(std::string_view message) {
  if (options_.warn) options_.warn(message);
}

void SubsystemState::zone_changed(nvme::NamespaceId nsid, nvme::Lba zone) {
  const Guard lock(audience_mutex_);
  namespaces_.find(nsid)->note_change(zone);
  if (namespaces_.find_attached(nsid) == nullptr) return;
  for (const auto& [id, controller] : audience_) controller->events().zone_changed(nsid, zone);
}

void SubsystemState::own_change(const OwnChange& own) {
  Namespace& ns = *namespaces_.find(own.change.nsid);
  ns.statistics().add(own.change, ns.media().format().block_bytes);
  if (options_.tracer) options_.tracer->own_change(own);
  if (pacer_) pacer_->start(ns, own);
}

// Admin queues run the timers.
void SubsystemState::timer_moved() {
  const Guard lock(audience_mutex_);
  for (const auto& [id, controller] : audience_) controller->admin().wake();
}

std::uint64_t SubsystemState::count_error(nvme::NamespaceId nsid, Status status) {
  const Guard lock(audience_mutex_);
  image::Health& health = namespaces_.owner(nsid).counters();
  image::count(health.errors);
  // Neither of these two says that the media lost data.
  if (is_media_error(status) && status != Status::compare_failure &&
      status != Status::unwritten_block) {
    image::count(health.media_errors);
  }
  return ++errors_;
}

void SubsystemState::close() {
  const LockedSubsystem locked(*this);
  const IoPause pause = locked.pause_io();
  ensure(locked.controllers().empty(), "a subsystem closes after its queues");
  pacer_.reset();
  syncer_.reset();
  maintenance_.reset();

  std::string failure;
  std::optional<CutTerms> armed_cut = cut_countdown_.terms();
  const SharedNamespaces all = namespaces_.share(nvme::all_namespaces);
  for (const auto& ns : *all) {
    namespaces_.remove(ns->id(), pause);
    // One image alone carries it, so that it can come only once.
    const auto carried = ns->is_read_only() ? std::nullopt : std::exchange(armed_cut, std::nullopt);
    if (const std::error_code error = ns->close(carried, pause)) {
      failure =
          fmt::format("cannot close the image of namespace {}: {}", ns->id(), error.message());
    }
  }
  locked.close_folder();
  if (!failure.empty()) throw Error(failure);
}

}  // namespace furrow::drive
