#include "host/device_claim.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/stat.h>

#include <cerrno>
#include <chrono>
#include <thread>

#include "base/error.hpp"
#include "nvme/admin.hpp"

namespace furrow::host {
namespace {

using nvme::IoOpcode;

constexpr std::string_view unsure = "cannot tell whether its disk is in use";
/// udev's helpers and other Furrows hold a disk for a moment.
constexpr int busy_tries = 100;
constexpr std::chrono::milliseconds busy_pause{10};

bool may_erase_any_namespace(const nvme::Command& admin) {
  return admin.is(nvme::AdminOpcode::namespace_management) ||
         admin.is(nvme::AdminOpcode::namespace_attachment) || admin.is(nvme::AdminOpcode::sanitize);
}

bool only_reads(const nvme::Command& io) {
  return io.is(IoOpcode::read) || io.is(IoOpcode::compare) || io.is(IoOpcode::verify) ||
         io.is(IoOpcode::zone_receive) || io.is(IoOpcode::flush);
}

bool is_node_of(const std::filesystem::path& path, const LinuxDisk& disk) {
  struct stat node{};
  return ::stat(path.c_str(), &node) == 0 && S_ISBLK(node.st_mode) &&
         format_device_number(node.st_rdev) == disk.number;
}

}  // namespace

std::optional<Scope> scope_of_change(nvme::QueueKind queue, const nvme::Command& command,
                                     nvme::NamespaceId nsid,
                                     const nvme::IdentifyController& controller) {
  if (queue == nvme::QueueKind::io) {
    return only_reads(command) ? std::nullopt : std::optional(Scope::name_space);
  }
  if (may_erase_any_namespace(command)) return Scope::subsystem;
  if (!command.is(nvme::AdminOpcode::format)) return std::nullopt;
  // Base 2.0 §5.14: by FNA, a format or a secure erase may take every namespace with it.
  const bool erases_securely = nvme::Format::decode(command).secure_erase != 0;
  const bool takes_all =
      nvme::bit(controller.fna, 0) || (erases_securely && nvme::bit(controller.fna, 1));
  return takes_all || command.nsid != nsid ? Scope::subsystem : Scope::name_space;
}

void DeviceClaim::hold() {
  if (!held_) held_ = open_disks(Scope::name_space);
}

void DeviceClaim::require_unused(Scope scope) {
  if (!held_ || scope != Scope::name_space) open_disks(scope);
}

DeviceClaim::OpenDisks DeviceClaim::open_disks(Scope scope) {
  OpenDisks opened;
  for (const LinuxDisk& disk : disks(scope)) {
    if (disk.number.empty() || (held_ && held_->contains(disk.number))) continue;
    opened.emplace(disk.number, open_exclusively(disk));
  }
  return opened;
}

const std::vector<LinuxDisk>& DeviceClaim::disks(Scope scope) {
  const std::string now = device_event_count(device_);
  if (now.empty() || now != found_at_) found_.clear();
  found_at_ = now;
  try {
    if (!found_.contains(scope)) found_.emplace(scope, find_disks(device_, scope));
  } catch (const Error& error) {
    throw Error(fmt::format("{}: {}", unsure, error.what()));
  }
  return found_.at(scope);
}

// An exclusive open fails if the disk or any partition of it is mounted or held.
UniqueFd DeviceClaim::open_exclusively(const LinuxDisk& disk) const {
  const std::string path = nodes_ / disk.folder.filename();
  if (!is_node_of(path, disk)) {
    throw Error(
        fmt::format("{}: {} is missing, or is not block device {}", unsure, path, disk.number));
  }
  for (int tries = 0; tries < busy_tries; ++tries) {
    UniqueFd opened(::open(path.c_str(), O_RDONLY | O_EXCL | O_CLOEXEC));
    if (opened) return opened;
    if (errno != EBUSY) throw_errno(fmt::format("{}: cannot open {}", unsure, path));
    std::this_thread::sleep_for(busy_pause);
  }
  throw Error(fmt::format("{} is mounted or held by something else; release it first", path));
}

}  // namespace furrow::host
