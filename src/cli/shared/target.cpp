#include "cli/shared/target.hpp"

#include <fmt/core.h>

#include <filesystem>

#include "base/text.hpp"
#include "base/units.hpp"
#include "cli/io/output.hpp"
#include "cli/shared/secrets.hpp"
#include "cli/views/zone_view.hpp"

namespace furrow::cli {
namespace {

using nvme::Status;

std::string way_to_inject(Status status, const host::Geometry& geometry) {
  switch (status) {
    case Status::inject_zone_not_full:
      return "A reset is recommended only for a full zone; fill it, or use 'furrow zone finish'.";
    case Status::inject_zone_not_active:
      return "This befalls only an open or closed zone; write to an empty one first.";
    case Status::inject_zone_already_failed:
      return "Use another, or 'furrow inject TARGET repair'.";
    case Status::inject_nothing_recommended:
      return "'furrow zones --state attention' lists the zones that have one.";
    case Status::inject_needs_excursions: return "Create the drive with --excursions.";
    case Status::inject_needs_variable_capacity:
      return "Create the drive with --variable-capacity.";
    case Status::inject_bad_capacity:
      return fmt::format(
          "Give a positive multiple of {}, up to the capacity that zones were created with.",
          format_size(std::uint64_t{std::max(geometry.zrwa_granularity, 1U)} *
                      geometry.block_bytes));
    case Status::inject_block_unwritten: return "Only data can be spoilt; write the block first.";
    case Status::inject_block_not_writable:
      return "Choose a block from a zone's write pointer to the end of its capacity.";
    case Status::inject_too_many:
      return "Write the blocks whose errors are waiting, or format the namespace.";
    default: return "";
  }
}

std::string way_out(Status status, const host::Geometry& geometry) {
  switch (status) {
    case Status::lba_out_of_range: return fmt::format("The last LBA is {}.", geometry.blocks - 1);
    case Status::zone_full: return "Reset the zone to write it again, or use another.";
    case Status::zone_read_only:
    case Status::zone_offline: return "The zone has failed for good; use another.";
    case Status::zone_boundary_error: return "The data must end within the zone's capacity.";
    case Status::zone_invalid_write:
      return "A write starts at the write pointer, or within twice the ZRWA's size past it if the "
             "zone has one; --zone N starts at the pointer.";
    case Status::too_many_active_zones:
      return fmt::format("The limit is {}; finish or reset an active zone.", geometry.max_active);
    case Status::too_many_open_zones:
      return fmt::format("The limit is {}; close, finish or reset a zone.", geometry.max_open);
    case Status::zrwa_unavailable:
      return fmt::format("The drive has {}; finish or reset a zone that holds one.",
                         count_of(geometry.zrwa_count, "ZRWA"));
    case Status::invalid_zone_operation:
      return "Only an empty zone can be given a ZRWA; a zone with one takes writes and not "
             "appends; a flush ends inside the ZRWA.";
    case Status::invalid_zone_transition: return "The action does not apply in that state.";
    case Status::write_fault:
      return "The blocks before the bad one may have been written; go on from there.";
    case Status::unrecovered_read_error: return "A block is unreadable; read around it.";
    default: return way_to_inject(status, geometry);
  }
}

/// HOST:PORT alone would be taken for an image, and reported as a missing file.
void refuse_bare_address(const std::string& target) {
  const std::size_t last = target.find_last_not_of("0123456789");
  const bool has_port =
      last != std::string::npos && target[last] == ':' && last + 1 < target.size();
  std::error_code absent;
  if (has_port && target.find('/') == std::string::npos &&
      !std::filesystem::exists(target, absent)) {
    throw UsageError(
        fmt::format("there is no image {0}; for a served drive, write tcp://{0}", escape(target)));
  }
}

}  // namespace

std::vector<Option> target_options(const std::vector<Option>& own) {
  std::vector<Option> options = {
      {"TARGET", "", "An image, a managed folder, tcp://HOST:PORT[/NQN] or /dev/ngXnY", true}};
  options.insert(options.end(), own.begin(), own.end());
  options.push_back({"--nsid", "N", "The namespace; the first by default"});
  options.push_back({"--host-nqn", "NQN", "The name to connect under"});
  std::ranges::move(host_secret_options(), std::back_inserter(options));
  return options;
}

std::vector<Option> any_target_options(const std::vector<Option>& own) {
  std::vector<Option> options = target_options(own);
  options.front().help =
      "An image, a managed folder, tcp://HOST:PORT[/NQN], /dev/ngXnY or memory[:PROFILE]";
  return options;
}

std::vector<std::string> nqns(const Arguments& arguments, std::string_view option) {
  std::vector<std::string> names = arguments.all(option);
  for (const std::string& name : names) {
    if (!nvme::is_valid_nqn(name)) {
      throw UsageError(
          fmt::format("{}: '{}' is not an NQN; write it like nqn.2026-01.com.example:name", option,
                      escape(name)));
    }
  }
  return names;
}

void with_link(const Arguments& arguments, const std::function<void(host::Link&)>& work,
               attach::TargetOptions options) {
  const attach::Target target = attach::Target::parse(*arguments.text("TARGET"));
  if (!target.memory_profile) refuse_bare_address(*arguments.text("TARGET"));
  options.subsystem.warn = warn;
  for (const std::string& name : nqns(arguments, "--host-nqn")) options.link.host_nqn = name;
  if (!options.link.credentials) options.link.credentials = credentials_from(arguments);
  const auto link = attach::open_target(target, options);
  work(*link);
  link->close();
}

nvme::NamespaceId nsid_from(const Arguments& arguments) {
  return static_cast<nvme::NamespaceId>(arguments.number("--nsid", 1, UINT32_MAX - 1).value_or(0));
}

void with_client(const Arguments& arguments, const std::function<void(host::Client&)>& work,
                 attach::TargetOptions options) {
  const nvme::NamespaceId nsid = nsid_from(arguments);
  const auto on_namespace = [&](host::Link& link) {
    host::Client client(link, nsid);
    work(client);
  };
  with_link(arguments, on_namespace, std::move(options));
}

void require_zones(const host::Client& client) {
  if (!client.geometry().zoned) {
    throw Error(
        fmt::format("namespace {} is conventional and has no zones; read and write it by "
                    "--lba, or choose another with --nsid",
                    client.nsid()));
  }
}

nvme::Lba zone_start(const Arguments& arguments, const host::Client& client) {
  require_zones(client);
  const host::Geometry& geometry = client.geometry();
  return *arguments.number("--zone", 0, geometry.zones - 1) * geometry.zone_size;
}

void require_success(Status status, std::string_view what, host::Client& client, nvme::Lba lba) {
  if (status == Status::success) return;
  const host::Geometry& geometry = client.geometry();
  std::string message = fmt::format("{} failed: {}", what, nvme::describe(status));
  if (geometry.zoned && lba < geometry.blocks) {
    if (const auto zone = client.zone(lba); zone.ok()) {
      message += "\n  " + zone_sentence(zone.value, geometry);
    }
  }
  if (const std::string hint = way_out(status, geometry); !hint.empty()) message += "\n  " + hint;
  throw Error(message);
}

}  // namespace furrow::cli
