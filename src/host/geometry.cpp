#include "host/geometry.hpp"

#include <fmt/format.h>

#include <limits>

#include "nvme/io.hpp"

namespace furrow::host {
namespace {

using nvme::Cns;
using nvme::CommandSet;
using Zoned = nvme::IdentifyZonedNamespace;

/// What is asked at most of a drive that states no limit.
constexpr std::uint64_t unlimited_transfer_bytes = mib;
constexpr std::uint32_t protection_bytes = 8;

/// MDTS or ZASL in bytes. Past 1 GiB a limit makes no difference.
std::uint64_t limit_bytes(std::uint8_t exponent) {
  return std::uint64_t{nvme::page_bytes} << std::min<unsigned>(exponent, 18);
}

std::uint32_t whole_blocks(std::uint64_t bytes, std::uint32_t block_bytes) {
  return static_cast<std::uint32_t>(
      std::min<std::uint64_t>(bytes / block_bytes, nvme::BlockCommand::max_blocks));
}

/// A drive older than NVMe 1.3 has no such list, and then no command set but NVM.
void read_descriptors(Link& link, Identity& identity) {
  using Header = nvme::NamespaceDescriptorHeader;
  const auto list = identify<std::array<std::byte, nvme::Identify::bytes>>(
      link, {.cns = Cns::namespace_descriptors, .nsid = identity.nsid});
  if (!list.ok()) return;
  for (Bytes rest = list.value; rest.size() >= sizeof(Header);) {
    const auto header = load<Header>(rest);
    rest = rest.subspan(sizeof header);
    if (header.type == Header::Type::end || header.length > rest.size()) return;
    if (header.type == Header::Type::uuid && header.length == sizeof(Uuid)) {
      identity.uuid = load<Uuid>(rest);
    } else if (header.type == Header::Type::command_set && header.length == 1) {
      identity.command_set = load<CommandSet>(rest);
    }
    rest = rest.subspan(header.length);
  }
}

void add_zones(Geometry& geometry, const Identity& identity) {
  const Zoned& zoned = identity.zoned;
  const nvme::ZoneFormat& format = zoned.lbafe.at(identity.name_space.format_index());
  if (format.zsze == 0 || format.zsze > geometry.blocks ||
      geometry.blocks / format.zsze > std::numeric_limits<nvme::ZoneIndex>::max()) {
    throw Error(fmt::format("namespace {} claims {} blocks in zones of {}, which cannot be",
                            identity.nsid, geometry.blocks, format.zsze));
  }
  geometry.zoned = true;
  geometry.zone_size = format.zsze;
  geometry.zones = static_cast<std::uint32_t>(geometry.blocks / format.zsze);
  geometry.extension_bytes = format.zdes * nvme::extension_unit;
  const std::uint8_t zasl = identity.zoned_controller.zasl;
  geometry.max_append_bytes = geometry.max_transfer_bytes;
  if (zasl != 0) geometry.max_append_bytes = std::min(geometry.max_append_bytes, limit_bytes(zasl));

  geometry.max_open = zoned.mor == Zoned::no_limit ? 0 : zoned.mor + 1;
  geometry.max_active = zoned.mar == Zoned::no_limit ? 0 : zoned.mar + 1;
  geometry.read_across_zones = (zoned.ozcs & Zoned::ozcs_read_across_zones) != 0;
  geometry.variable_capacity = (zoned.zoc & Zoned::zoc_variable_capacity) != 0;
  geometry.excursions = (zoned.zoc & Zoned::zoc_excursions) != 0;
  geometry.reset_limits = {zoned.rrl, zoned.rrl1, zoned.rrl2, zoned.rrl3};
  geometry.finish_limits = {zoned.frl, zoned.frl1, zoned.frl2, zoned.frl3};

  if ((zoned.ozcs & Zoned::ozcs_zrwa) == 0) return;
  geometry.zrwa_count = std::uint64_t{zoned.numzrwa} + 1;
  geometry.zrwa_size = zoned.zrwasz;
  geometry.zrwa_granularity = zoned.zrwafg;
  geometry.explicit_flush = (zoned.zrwacap & Zoned::zrwacap_explicit_flush) != 0;
}

}  // namespace

std::vector<nvme::NamespaceId> list_namespaces(Link& link) {
  if (link.info().nsid != 0) return {link.info().nsid};
  std::vector<nvme::NamespaceId> all;
  for (nvme::NamespaceId last = 0;;) {
    const auto page =
        identify<nvme::NamespaceList>(link, {.cns = Cns::active_namespaces, .nsid = last}).check();
    for (const nvme::NamespaceId nsid : page) {
      if (nsid <= last) return all;
      all.push_back(nsid);
      last = nsid;
    }
  }
}

std::uint64_t transfer_limit(const nvme::IdentifyController& controller) {
  return controller.mdts == 0 ? unlimited_transfer_bytes : limit_bytes(controller.mdts);
}

Identity Identity::read(Link& link, nvme::NamespaceId nsid) {
  const std::string& target = link.info().name;
  const std::vector<nvme::NamespaceId> active = list_namespaces(link);
  const auto controller = identify<nvme::IdentifyController>(link, {}).check();
  if (active.empty()) {
    const bool manages =
        (controller.oacs & nvme::IdentifyController::oacs_namespace_management) != 0;
    throw Error(fmt::format("{} has no active namespace{}", target,
                            manages ? "; 'nvme create-ns' and 'nvme attach-ns' give it one" : ""));
  }
  if (nsid == 0) nsid = active.front();
  if (!std::ranges::binary_search(active, nsid)) {
    throw Error(
        fmt::format("{} has no namespace {}; it has {}", target, nsid, fmt::join(active, ", ")));
  }

  Identity identity{.nsid = nsid};
  identity.controller = controller;
  identity.name_space = identify<nvme::IdentifyNamespace>(link, {Cns::name_space, nsid}).check();
  read_descriptors(link, identity);
  if (identity.command_set == CommandSet::nvm) return identity;
  if (identity.command_set != CommandSet::zoned) {
    throw Error(fmt::format("{}: namespace {} has command set {}, neither NVM nor zoned", target,
                            nsid, static_cast<unsigned>(identity.command_set)));
  }
  identity.zoned =
      identify<Zoned>(link, {Cns::command_set_namespace, nsid, CommandSet::zoned}).check();
  identity.zoned_controller = identify<nvme::IdentifyZonedController>(
                                  link, {Cns::command_set_controller, 0, CommandSet::zoned})
                                  .check();
  return identity;
}

Geometry Geometry::of(const Identity& identity, std::uint64_t link_limit) {
  const nvme::IdentifyNamespace& name_space = identity.name_space;
  const nvme::LbaFormat& format = name_space.lbaf.at(name_space.format_index());
  if (format.lbads < 9 || format.lbads > 20) {
    throw Error(fmt::format("namespace {} claims blocks of 2^{} bytes; format it first",
                            identity.nsid, format.lbads));
  }
  Geometry geometry{
      .blocks = name_space.nsze,
      .block_bytes = 1U << format.lbads,
      .metadata_bytes = format.ms,
      .extended_blocks = (name_space.flbas & nvme::IdentifyNamespace::flbas_extended) != 0,
      .protection_type = nvme::bits<std::uint8_t>(name_space.dps, 2, 0),
      .protection_first = (name_space.dps & nvme::IdentifyNamespace::dps_first) != 0,
      .max_transfer_bytes = transfer_limit(identity.controller)};
  if (link_limit != 0) {
    geometry.max_transfer_bytes = std::min(geometry.max_transfer_bytes, link_limit);
  }
  if (geometry.max_transfer_blocks() == 0) {
    throw Error(
        fmt::format("a block of namespace {} is larger than a transfer can be", identity.nsid));
  }
  if (identity.command_set == CommandSet::zoned) add_zones(geometry, identity);
  return geometry;
}

std::uint32_t Geometry::transfer_bytes(bool protection_action) const {
  const bool stripped =
      protection_action && protection_type != 0 && metadata_bytes == protection_bytes;
  return extended_blocks && !stripped ? block_bytes + metadata_bytes : block_bytes;
}

std::uint32_t Geometry::max_transfer_blocks() const {
  return whole_blocks(max_transfer_bytes, transfer_bytes());
}

std::uint32_t Geometry::max_append_blocks() const {
  return whole_blocks(max_append_bytes, transfer_bytes());
}

}  // namespace furrow::host
