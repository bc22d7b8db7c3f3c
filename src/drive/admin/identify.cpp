// Identify (Base 2.0 §5.17, NVM 1.0 §4.1.5, ZNS 1.1 §4.1.5).

#include <bit>

#include "base/text.hpp"
#include "base/version.hpp"
#include "drive/admin/namespaces.hpp"
#include "image/image.hpp"
#include "nvme/namespaces.hpp"
#include "nvme/sanitize.hpp"
#include "nvme/vendor.hpp"
#include "profile/formats.hpp"

namespace furrow::drive::admin {
namespace {

using nvme::Cns;
using nvme::CommandSet;
using nvme::Field;
using nvme::IdentifyController;
using nvme::IdentifyNamespace;
using nvme::IdentifyZonedNamespace;

Outcome answer_bytes(const Job& job, Bytes bytes) {
  zero_bytes(job.data);
  copy_bytes(bytes, job.data);
  return {};
}

template <Plain T>
Outcome answer(const Job& job, const T& structure) {
  return answer_bytes(job, bytes_of(structure));
}

std::uint8_t page_exponent(std::uint64_t bytes) {
  return static_cast<std::uint8_t>(std::countr_zero(bytes / nvme::page_bytes));
}

CommandSet command_set_of(const Namespace& ns) {
  return ns.is_zoned() ? CommandSet::zoned : CommandSet::nvm;
}

bool is_shared(const Job& job, const profile::Profile& profile) {
  return job.subsystem.options().multipath.value_or(profile.multipath);
}

void describe_io_controller(const Job& job, IdentifyController& id) {
  namespace command = nvme::optional_command;
  const std::optional<image::DriveSettings>& drive = job.subsystem.settings();
  bool shares = drive && is_shared(job, drive->profile);
  for (const auto& ns : job.subsystem.namespaces()) shares |= is_shared(job, ns->profile());
  if (shares) id.cmic = 1U << 1;  // several controllers
  id.oaes = nvme::event_bit::namespace_changed | nvme::event_bit::zone_changed;
  id.oacs = IdentifyController::oacs_format;
  if (job.subsystem.offers_management()) {
    id.oacs |= IdentifyController::oacs_namespace_management;
    id.tnvmcap[0] = drive->capacity;
    id.unvmcap[0] = unallocated(job.subsystem).capacity;
  }
  namespace sanitize = nvme::sanitize_capability;
  id.sanicap = sanitize::crypto_erase | sanitize::block_erase | sanitize::always_deallocates |
               sanitize::no_later_modification;
  id.acl = 3;
  id.frmw = 0x03;  // one slot, read only
  id.lpa |= 0x03;  // SMART for each namespace; the effects log
  id.elpe = Controller::error_log_entries - 1;
  id.avscc = 1;
  id.wctemp = warning_kelvin;
  id.cctemp = critical_kelvin;
  id.nn = job.subsystem.namespaces().highest_id();
  id.oncs = command::compare | command::write_uncorrectable | command::dataset_management |
            command::write_zeroes | command::feature_select | command::verify | command::copy;
  id.vwc = 0x07;   // a volatile cache; Flush takes all namespaces at once
  id.nwpc = 0x07;  // every write protection state
  id.ocfs = 1;
  id.ioccsz = (std::uint32_t{sizeof(nvme::Command)} +
               job.controller.association().transport.in_capsule_bytes) /
              16;
  id.iorcsz = sizeof(nvme::Completion) / 16;
  nvme::VendorSignature signature;
  if (job.subsystem.options().injection) {
    signature.features |= nvme::VendorSignature::injection | nvme::VendorSignature::liberties;
  }
  if (job.subsystem.options().timing) signature.features |= nvme::VendorSignature::timing;
  const CommandOrder& order = job.subsystem.command_order();
  if (order.reorders()) signature.features |= nvme::VendorSignature::reorders;
  if (order.gathers()) signature.features |= nvme::VendorSignature::gathers;
  put(id.vs, 0, signature);
}

IdentifyController describe_controller(const Job& job) {
  IdentifyController id;
  set_field(id.sn, job.subsystem.serial_number(), ' ');
  set_field(id.mn, job.subsystem.model_number(), ' ');
  set_field(id.fr, furrow::version, ' ');
  set_field(id.subnqn, job.is_discovery() ? nvme::discovery_nqn : job.subsystem.options().nqn,
            '\0');
  id.mdts = page_exponent(job.subsystem.transfer_limits().transfer);
  id.cntlid = job.controller.association().id;
  id.ver = version;
  id.ctratt = 1;  // 128-bit host identifiers
  id.cntrltype = job.is_discovery() ? 2 : 1;
  id.aerl = limits::event_requests - 1;
  id.lpa = 1U << 2;  // long logs and offsets
  id.kas = Controller::keep_alive_granularity_ms / 100;
  id.sqes = 0x66;
  id.cqes = 0x44;
  id.maxcmd = limits::queue_entries;
  id.sgls = job.controller.association().transport.sgl_support;
  id.msdbd = 1;
  if (job.is_discovery()) {
    id.oaes = nvme::event_bit::discovery_log_changed;
  } else {
    describe_io_controller(job, id);
  }
  return id;
}

/// What namespaces of these formats have in common, which is what NSID FFFFFFFFh asks for.
IdentifyNamespace describe_capabilities(const Job& job, const profile::Profile& profile,
                                        const profile::LbaFormats& formats) {
  IdentifyNamespace id;
  for (std::uint8_t index = 0; const std::optional<profile::LbaFormat>& each : formats) {
    // An LBADS of 0 marks a number that is unused.
    if (each) {
      id.lbaf[index] = {static_cast<std::uint16_t>(each->metadata_size),
                        static_cast<std::uint8_t>(std::countr_zero(each->block_size))};
    }
    id.nlbaf = index++;
  }
  id.mc = 1;      // extended blocks only
  id.dpc = 0x1f;  // every type, first or last
  id.nmic = is_shared(job, profile) ? 1 : 0;
  return id;
}

IdentifyNamespace describe_namespace(const Job& job, Namespace& ns) {
  const store::BlockFormat& format = ns.media().format();
  IdentifyNamespace id = describe_capabilities(job, ns.profile(), ns.formats());
  id.nsze = ns.blocks();
  id.ncap = ns.capacity();
  id.nuse = ns.allocated_blocks();
  id.nsfeat = IdentifyNamespace::nsfeat_dulbe;
  // NVM 1.0 §2.1.1: without THINP, NCAP is NSZE at all times.
  if (id.ncap < id.nsze || (ns.is_zoned() && ns.profile().variable_capacity))
    id.nsfeat |= IdentifyNamespace::nsfeat_thin;
  id.flbas = static_cast<std::uint8_t>(std::ranges::find(ns.formats(), ns.profile().format()) -
                                       ns.formats().begin());
  if (format.metadata_bytes != 0) id.flbas |= IdentifyNamespace::flbas_extended;
  id.dps = format.protection_type | (format.protection_first ? IdentifyNamespace::dps_first : 0);
  id.dlfeat = 0x09;  // unwritten blocks read as zeros; Write Zeroes can deallocate
  id.nvmcap[0] =
      ns.is_zoned() ? ns.profile().zones * ns.profile().zone_capacity : ns.profile().size;
  id.mcl =
      static_cast<std::uint32_t>(job.subsystem.transfer_limits().transfer / format.block_bytes);
  id.mssrl = static_cast<std::uint16_t>(id.mcl);
  id.msrc = io::copy_ranges - 1;
  id.nsattr = ns.is_write_protected() ? 1 : 0;
  id.nguid = ns.uuid();
  return id;
}

IdentifyZonedNamespace describe_zones(const profile::Profile& profile,
                                      const profile::LbaFormats& formats) {
  using Id = IdentifyZonedNamespace;
  const zns::Geometry geometry = image::geometry_of(profile);
  Id id;
  if (geometry.variable_capacity) id.zoc |= Id::zoc_variable_capacity;
  if (geometry.excursions) id.zoc |= Id::zoc_excursions;
  if (geometry.read_across_zones) id.ozcs |= Id::ozcs_read_across_zones;
  // 0's based, so that no limit comes out as all ones.
  id.mar = geometry.max_active - 1;
  id.mor = geometry.max_open - 1;
  std::tie(id.rrl, id.rrl1, id.rrl2, id.rrl3) = std::tuple_cat(geometry.reset_limits);
  std::tie(id.frl, id.frl1, id.frl2, id.frl3) = std::tuple_cat(geometry.finish_limits);
  if (geometry.zrwa_count != 0) {
    id.ozcs |= Id::ozcs_zrwa;
    id.numzrwa = geometry.zrwa_count - 1;
    id.zrwafg = static_cast<std::uint16_t>(geometry.granularity);
    id.zrwasz = static_cast<std::uint16_t>(geometry.zrwa_blocks);
    id.zrwacap = geometry.explicit_flush ? Id::zrwacap_explicit_flush : 0;
  }
  for (std::size_t index = 0; const std::optional<profile::LbaFormat>& each : formats) {
    if (each) {
      id.lbafe[index] = {
          profile.zone_size / each->block_size,
          static_cast<std::uint8_t>(geometry.extension_bytes / nvme::extension_unit)};
    }
    ++index;
  }
  return id;
}

nvme::IdentifyZonedController describe_zoned_controller(const Job& job) {
  nvme::IdentifyZonedController id{page_exponent(job.subsystem.transfer_limits().append)};
  if (!job.subsystem.offers_management()) return id;
  const image::ZoneResources& total = job.subsystem.settings()->resources;
  const image::ZoneResources left = unallocated(job.subsystem).resources;
  constexpr auto no_limit =
      std::pair(IdentifyZonedNamespace::no_limit, IdentifyZonedNamespace::no_limit);
  id.zctratt = nvme::IdentifyZonedController::zctratt_resource_management;
  std::tie(id.tar, id.uar) = total.active == 0 ? no_limit : std::pair(total.active, left.active);
  std::tie(id.tor, id.uor) = total.open == 0 ? no_limit : std::pair(total.open, left.open);
  id.tzrwar = total.zrwas;
  id.uzrwar = left.zrwas;
  return id;
}

/// Whether it is about allocated namespaces, and so about detached ones too.
bool includes_detached(Cns cns) {
  return cns == Cns::allocated_namespaces || cns == Cns::allocated_namespace ||
         cns == Cns::command_set_allocated_namespaces ||
         cns == Cns::command_set_allocated_namespace;
}

Namespace* find_for(const Job& job, Cns cns, nvme::NamespaceId nsid) {
  return includes_detached(cns) ? job.subsystem.namespaces().find(nsid)
                                : job.subsystem.find_namespace(nsid, job.controller);
}

Outcome list_controllers(const Job& job, const nvme::Identify& command) {
  const NamespaceTable& table = job.subsystem.namespaces();
  const bool of_namespace = command.cns == Cns::attached_controllers;
  if (of_namespace && command.nsid - 1 >= table.highest_id()) return job.no_active_namespace();
  nvme::ControllerList list;
  for (const auto& [id, controller] : job.locked.controllers()) {
    if (id < command.first_controller || !serves_namespaces(*controller)) continue;
    if (!of_namespace || job.subsystem.find_namespace(command.nsid, *controller) != nullptr)
      list.ids.at(list.count++) = id;
  }
  return answer(job, list);
}

Outcome identify_any_namespace(const Job& job, const nvme::Identify& command) {
  const profile::Profile& drive = job.subsystem.settings()->profile;
  const profile::LbaFormats formats = profile::lba_formats_of(drive);
  if (command.cns == Cns::name_space)
    return answer(job, describe_capabilities(job, drive, formats));
  if (command.cns == Cns::independent_namespace) {
    return answer(job, nvme::IdentifyIndependentNamespace{.nmic = is_shared(job, drive)});
  }
  if (command.cns != Cns::command_set_namespace) return no_such_namespace();
  return command.command_set == CommandSet::nvm ? answer_bytes(job, {})
                                                : answer(job, describe_zones(drive, formats));
}

Outcome list_identifiers(const Job& job, const Namespace& ns) {
  using Header = nvme::NamespaceDescriptorHeader;
  Buffer list;
  const auto add = [&](Header::Type type, Bytes value) {
    furrow::append(list, bytes_of(Header{type, static_cast<std::uint8_t>(value.size())}));
    furrow::append(list, value);
  };
  add(Header::Type::nguid, ns.uuid());
  add(Header::Type::uuid, ns.uuid());
  add(Header::Type::command_set, bytes_of(command_set_of(ns)));
  return answer_bytes(job, list);
}

Outcome list_namespaces(const Job& job, Cns cns, std::optional<CommandSet> only) {
  if (job.command.nsid >= nvme::all_namespaces - 1) return no_such_namespace();
  nvme::NamespaceList list{};
  std::size_t listed = 0;
  for (const auto& ns : job.subsystem.namespaces()) {
    if (ns->id() > job.command.nsid && (!only || only == command_set_of(*ns)) &&
        find_for(job, cns, ns->id()) != nullptr) {
      list[listed++] = ns->id();
    }
  }
  return answer(job, list);
}

Outcome identify_namespace(const Job& job, const nvme::Identify& command) {
  if (command.nsid == nvme::all_namespaces && job.subsystem.offers_management()) {
    return identify_any_namespace(job, command);
  }
  if (command.nsid - 1 >= job.subsystem.namespaces().highest_id()) return no_such_namespace();
  Namespace* ns = find_for(job, command.cns, command.nsid);
  const std::uint8_t nothing = 0;
  if (ns == nullptr) {
    return command.cns == Cns::namespace_descriptors ? invalid(Field::nsid) : answer(job, nothing);
  }

  if (command.cns == Cns::name_space || command.cns == Cns::allocated_namespace)
    return answer(job, describe_namespace(job, *ns));
  if (command.cns == Cns::namespace_descriptors) return list_identifiers(job, *ns);
  if (command.cns == Cns::independent_namespace) {
    return answer(job, nvme::IdentifyIndependentNamespace{.nmic = is_shared(job, ns->profile()),
                                                          .nsattr = ns->is_write_protected(),
                                                          .nstat = 1});
  }
  if (command.command_set == CommandSet::nvm) return answer(job, nothing);
  return ns->is_zoned() ? answer(job, describe_zones(ns->profile(), ns->formats()))
                        : invalid(Field::cdw11);
}

Outcome identify_for_command_set(const Job& job, const nvme::Identify& command) {
  if (command.command_set != CommandSet::nvm && command.command_set != CommandSet::zoned) {
    return invalid(Field::cdw11);
  }
  if (command.cns == Cns::command_set_namespace ||
      command.cns == Cns::command_set_allocated_namespace) {
    return identify_namespace(job, command);
  }
  if (command.cns == Cns::command_set_allocated_namespaces) {
    return list_namespaces(job, command.cns, command.command_set);
  }
  if (command.cns == Cns::command_set_active_namespaces) {
    if (command.command_set == CommandSet::zoned && !job.controller.sees_zoned()) {
      return invalid(Field::cdw11);
    }
    return list_namespaces(job, command.cns, command.command_set);
  }
  if (command.command_set == CommandSet::nvm) return answer(job, nvme::IdentifyNvmController{});
  return answer(job, describe_zoned_controller(job));
}

}  // namespace

Outcome identify(const Job& job) {
  const auto command = nvme::Identify::decode(job.command);
  if (const Outcome outcome = check_length(job.data, nvme::Identify::bytes); !outcome.ok()) {
    return outcome;
  }
  if (job.is_discovery() && command.cns != Cns::controller) return invalid(Field::cdw10);
  const bool needs_management = includes_detached(command.cns) || command.cns == Cns::controllers ||
                                command.cns == Cns::attached_controllers;
  if (needs_management && !job.subsystem.offers_management()) return invalid(Field::cdw10);

  switch (command.cns) {
    case Cns::controller: return answer(job, describe_controller(job));
    case Cns::name_space:
    case Cns::allocated_namespace:
    case Cns::namespace_descriptors:
    case Cns::independent_namespace: return identify_namespace(job, command);
    case Cns::allocated_namespaces:
    case Cns::active_namespaces: return list_namespaces(job, command.cns, std::nullopt);
    case Cns::attached_controllers:
    case Cns::controllers: return list_controllers(job, command);
    case Cns::command_set_allocated_namespace:
    case Cns::command_set_allocated_namespaces:
    case Cns::command_set_namespace:
    case Cns::command_set_controller:
    case Cns::command_set_active_namespaces: return identify_for_command_set(job, command);
    case Cns::command_sets:
      return answer(job, nvme::at_bit(1, static_cast<unsigned>(CommandSet::nvm)) |
                             nvme::at_bit(1, static_cast<unsigned>(CommandSet::zoned)));
  }
  return invalid(Field::cdw10);
}

}  // namespace furrow::drive::admin
