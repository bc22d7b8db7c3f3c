// Namespace Management and Namespace Attachment (Base 2.0 §5.22, §5.23, §8.11; TP 4115).

#include "drive/admin/namespaces.hpp"

#include "base/error.hpp"
#include "image/allocation.hpp"
#include "image/image.hpp"
#include "nvme/namespaces.hpp"
#include "profile/formats.hpp"
#include "profile/limits.hpp"

namespace furrow::drive::admin {
namespace {

using nvme::Field;
using nvme::NewNamespace;
using nvme::Status;

/// A conventional namespace is a whole number of blocks in every LBA format.
constexpr std::uint64_t largest_block_bytes = 4 * kib;

bool allows_format(const profile::Profile& profile, const store::BlockFormat& format) {
  try {
    profile::validate(profile);
    profile::validate(image::in_format(profile, format));
    return true;
  } catch (const UsageError&) {
    return false;
  }
}

std::optional<store::BlockFormat> requested_format(const profile::Profile& drive,
                                                   const NewNamespace& asked) {
  using Id = nvme::IdentifyNamespace;
  return format_for(profile::lba_formats_of(drive),
                    {.lba_format = nvme::bits<std::uint8_t>(asked.flbas, 3, 0),
                     .extended_blocks = (asked.flbas & Id::flbas_extended) != 0,
                     .protection_type = nvme::bits<std::uint8_t>(asked.dps, 2, 0),
                     .protection_first = (asked.dps & Id::dps_first) != 0});
}

Outcome lacks_capacity(std::uint64_t needed) {
  return {.status = Status::insufficient_capacity, .command_specific = needed};
}

/// Sizes `profile` for the request, rounded up to whole zones.
Outcome fit_size(profile::Profile& profile, const NewNamespace& asked, std::uint64_t block_bytes) {
  if (asked.ncap == 0 || asked.ncap > asked.nsze) return invalid(Field::none);
  if (asked.nsze > profile::limits::namespace_bytes / block_bytes) {
    return lacks_capacity(std::min(asked.nsze, UINT64_MAX / block_bytes) * block_bytes);
  }
  const std::uint64_t bytes = asked.nsze * block_bytes;
  std::uint64_t writable = bytes;
  if (profile.conventional) {
    profile.size = round_up(bytes, largest_block_bytes);
  } else {
    if (profile.zone_size == 0) return invalid(Field::cdw11);
    const std::uint64_t zones = divide_up(bytes, profile.zone_size);
    if (zones > profile::limits::zones) return lacks_capacity(zones * profile.zone_capacity);
    profile.size = 0;
    profile.zones = static_cast<std::uint32_t>(zones);
    writable = bytes / profile.zone_size * profile.zone_capacity +
               std::min(bytes % profile.zone_size, profile.zone_capacity);
  }
  return {asked.ncap * block_bytes < writable ? Status::thin_provisioning_unsupported
                                              : Status::success};
}

/// Replaces the profile's limits with the namespace's share. Of what the host leaves at 0 it gets
/// the profile's number, as far as the rest of the request and the other namespaces allow.
bool fit_resources(profile::Profile& profile, const NewNamespace& asked,
                   const image::ZoneResources& total, const image::ZoneResources& left) {
  constexpr std::uint32_t no_limit = UINT32_MAX;
  const auto or_no_limit = [](std::uint32_t count) { return count == 0 ? no_limit : count; };
  const bool has_zrwas =
      total.zrwas != 0 && (asked.znsco & NewNamespace::znsco_allocate_zrwas) != 0;
  const std::uint32_t asked_zrwas = has_zrwas ? asked.rnumzrwa : 0;
  const std::uint32_t most_active = total.active == 0 ? no_limit : left.active;
  const std::uint32_t most_open = total.open == 0 ? no_limit : left.open;

  const std::uint32_t usual = std::max({or_no_limit(profile.max_active), asked.ror, asked_zrwas});
  const std::uint32_t active = asked.rar != 0 ? asked.rar : std::min(usual, most_active);
  const std::uint32_t open =
      asked.ror != 0 ? asked.ror : std::min({or_no_limit(profile.max_open), active, most_open});
  std::uint32_t zrwas = asked_zrwas;
  if (has_zrwas && zrwas == 0) zrwas = std::min({profile.zrwa_count, active, left.zrwas});

  profile.max_active = active == no_limit ? 0 : active;
  profile.max_open = open == no_limit ? 0 : open;
  profile.zrwa_count = zrwas;
  return open != 0 && open <= std::min(active, most_open) && active <= most_active &&
         zrwas <= std::min(active, left.zrwas) && has_zrwas == (zrwas != 0);
}

Outcome create_namespace(const Job& job, nvme::CommandSet command_set) {
  if (const Outcome outcome = check_length(job.data, sizeof(NewNamespace)); !outcome.ok()) {
    return outcome;
  }
  const auto asked = load<NewNamespace>(job.data);
  const bool zoned = command_set == nvme::CommandSet::zoned;
  if (!zoned && command_set != nvme::CommandSet::nvm) {
    return {Status::command_set_unsupported, Field::cdw11};
  }
  if (asked.anagrpid != 0) return {Status::invalid_ana_group};
  // The drive has neither NVM Sets nor Endurance Groups.
  if (asked.nvmsetid != 0 || asked.endgid != 0) return invalid(Field::none);
  const image::DriveSettings& drive = *job.subsystem.settings();
  const auto format = requested_format(drive.profile, asked);
  if (!format) return {Status::invalid_format};

  // It keeps the drive's first LBA format in its profile, and so the formats keep their numbers.
  profile::Profile profile = drive.profile;
  profile.conventional = !zoned;
  if (const Outcome outcome = fit_size(profile, asked, format->block_bytes); !outcome.ok()) {
    return outcome;
  }
  const std::optional<nvme::NamespaceId> nsid = job.locked.free_namespace_id();
  if (!nsid) return {Status::identifier_unavailable};
  const Unallocated left = unallocated(job.subsystem);
  if (const std::uint64_t needed = image::capacity_of(profile); needed > left.capacity) {
    return lacks_capacity(needed);
  }
  if (zoned && !fit_resources(profile, asked, drive.resources, left.resources)) {
    return invalid(Field::none);
  }
  if (!allows_format(profile, *format)) return {Status::invalid_format};

  store::Blueprint blueprint = image::blueprint_for(profile);
  blueprint.format = *format;
  job.locked.create_namespace(*nsid, blueprint);
  return {.result = *nsid};
}

Outcome delete_namespaces(const Job& job) {
  std::vector<nvme::NamespaceId> named;
  std::vector<nvme::NamespaceId> attached;
  for (const auto& ns : job.subsystem.namespaces()) {
    if (job.command.nsid != nvme::all_namespaces && job.command.nsid != ns->id()) continue;
    if (const Outcome outcome = io::check_writable(*ns); !outcome.ok()) return outcome.in(ns->id());
    named.push_back(ns->id());
    if (job.subsystem.namespaces().find_attached(ns->id()) != nullptr) attached.push_back(ns->id());
  }
  if (named.empty()) {
    return job.command.nsid == nvme::all_namespaces ? Outcome{} : job.no_active_namespace();
  }
  job.locked.delete_namespaces(named);
  for (const auto& [id, controller] : job.locked.controllers()) {
    if (controller.get() == &job.controller || controller->association().discovery) continue;
    for (const nvme::NamespaceId nsid : attached) controller->events().namespace_changed(nsid);
  }
  return {};
}

/// Controllers come and go with their connections, so a namespace is attached to all or to none.
/// Any of them stands for all, and so does 0, which none has.
Outcome check_controllers(const Job& job, const nvme::ControllerList& list, bool needs_zones) {
  if (list.count > list.ids.size()) return {Status::invalid_controller_list};
  for (std::size_t index = 0; index < list.count; ++index) {
    const std::uint16_t id =
        list.ids[index] != 0 ? list.ids[index] : job.controller.association().id;
    const auto found = job.locked.controllers().find(id);
    const std::uint64_t offset = (index + 1) * sizeof id;
    if (found == job.locked.controllers().end() || !serves_namespaces(*found->second)) {
      return {.status = Status::invalid_controller_list, .command_specific = offset};
    }
    if (needs_zones && !found->second->sees_zoned()) {
      return {.status = Status::command_set_not_enabled, .command_specific = offset};
    }
  }
  return {};
}

Outcome change_attachment(const Job& job) {
  using Select = nvme::NamespaceAttachment::Select;
  const auto command = nvme::NamespaceAttachment::decode(job.command);
  if (command.select > Select::detach) return invalid(Field::cdw10);
  const Namespace* ns = job.subsystem.namespaces().find(command.nsid);
  if (ns == nullptr) return job.no_active_namespace();
  if (const Outcome outcome = check_length(job.data, sizeof(nvme::ControllerList)); !outcome.ok()) {
    return outcome;
  }
  const auto list = load<nvme::ControllerList>(job.data);
  const bool attaches = command.select == Select::attach;
  const Outcome outcome = check_controllers(job, list, attaches && ns->is_zoned());
  if (!outcome.ok() || list.count == 0) return outcome;
  if (attaches == (job.subsystem.namespaces().find_attached(command.nsid) != nullptr)) {
    return {.status = attaches ? Status::already_attached : Status::not_attached,
            .command_specific = sizeof list.count};
  }

  job.locked.set_attached(command.nsid, attaches);
  for (const auto& [id, controller] : job.locked.controllers()) {
    if (controller->association().discovery || (ns->is_zoned() && !controller->sees_zoned()))
      continue;
    controller->events().namespace_changed(command.nsid);
  }
  return {};
}

Outcome change_folder(const Job& job, const std::function<Outcome()>& change) {
  if (job.locked.folder_is_read_only()) return {Status::write_protected};
  try {
    return change();
  } catch (const Error& error) {
    job.subsystem.warn(error.what());
    return {Status::internal_error};
  }
}

}  // namespace

Unallocated unallocated(const SubsystemState& subsystem) {
  Unallocated left{subsystem.settings()->capacity, subsystem.settings()->resources};
  const auto take = [](auto& from, auto amount) { from -= std::min(from, amount); };
  for (const auto& ns : subsystem.namespaces()) {
    const image::ZoneResources held = image::resources_of(ns->profile());
    take(left.capacity, image::capacity_of(ns->profile()));
    take(left.resources.active, held.active);
    take(left.resources.open, held.open);
    take(left.resources.zrwas, held.zrwas);
  }
  return left;
}

Outcome manage_namespace(const Job& job) {
  using Select = nvme::NamespaceManagement::Select;
  const auto command = nvme::NamespaceManagement::decode(job.command);
  if (command.select > Select::remove) return invalid(Field::cdw10);
  return change_folder(job, [&] {
    return command.select == Select::create ? create_namespace(job, command.command_set)
                                            : delete_namespaces(job);
  });
}

Outcome attach_namespace(const Job& job) {
  return change_folder(job, [&] { return change_attachment(job); });
}

}  // namespace furrow::drive::admin
