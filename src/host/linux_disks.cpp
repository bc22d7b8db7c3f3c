#include "host/linux_disks.hpp"

#include <fmt/core.h>
#include <sys/sysmacros.h>

#include <algorithm>
#include <fstream>
#include <set>

#include "base/error.hpp"
#include "base/text.hpp"
#include "nvme/identify.hpp"

namespace furrow::host {
namespace {

namespace fs = std::filesystem;

/// What the kernel is taken to map for one command, when it does not say.
constexpr std::uint64_t modest_transfer_bytes = 128 * kib;

struct ListedDisk {
  LinuxDisk disk;
  std::string nqn;
  std::string nsid;
  std::vector<std::string> identifiers;
};

/// Empty if there is none.
std::string attribute(const fs::path& path) {
  std::string line;
  std::getline(std::ifstream(path), line);
  return std::string(trim(line));
}

std::string required_attribute(const fs::path& path) {
  std::string value = attribute(path);
  if (value.empty()) throw Error(fmt::format("{} cannot be read", path.string()));
  return value;
}

/// A device's parent is its controller or, under multipath, its subsystem. Both have the NQN.
std::string subsystem_of(const fs::path& folder) {
  return required_attribute(folder / "device/subsysnqn");
}

ListedDisk read_disk(const fs::path& folder) {
  const bool hidden = attribute(folder / "hidden") == "1";
  ListedDisk listed{{folder, hidden ? "" : required_attribute(folder / "dev")},
                    subsystem_of(folder),
                    required_attribute(folder / "nsid")};
  // The WWID is the UUID if there is one. Reading "uuid" makes the kernel warn if there is not.
  for (const char* name : {"wwid", "nguid", "eui"}) {
    const std::string value = attribute(folder / name);
    if (!value.empty()) listed.identifiers.push_back(value);
  }
  return listed;
}

std::vector<ListedDisk> list_disks(const fs::path& sysfs) {
  std::vector<ListedDisk> disks;
  std::error_code error;
  for (fs::directory_iterator each(sysfs / "block", error), end; !error && each != end;
       each.increment(error)) {
    if (!each->path().filename().string().starts_with("nvme")) continue;
    try {
      disks.push_back(read_disk(each->path()));
    } catch (const Error&) {
      // A disk may go away while it is being read.
      std::error_code unknown;
      if (fs::symlink_status(each->path(), unknown).type() != fs::file_type::not_found) throw;
    }
  }
  if (error) {
    throw Error(
        fmt::format("{} cannot be listed: {}", (sysfs / "block").string(), error.message()));
  }
  return disks;
}

}  // namespace

std::vector<LinuxDisk> find_disks(const GenericDevice& device, Scope scope) {
  const std::string nqn = subsystem_of(device.sysfs / (device.is_block ? "dev/block" : "dev/char") /
                                       format_device_number(device.number));
  const std::vector<ListedDisk> all = list_disks(device.sysfs);
  const auto is_own = [&](const ListedDisk& listed) {
    return listed.nqn == nqn && listed.nsid == std::to_string(device.nsid);
  };
  if (std::ranges::none_of(all, is_own)) {
    throw Error(fmt::format("{} lists no disk for namespace {} of {}",
                            (device.sysfs / "block").string(), device.nsid, escape(nqn)));
  }
  const auto in_scope = [&](const ListedDisk& listed) {
    return scope == Scope::subsystem ? listed.nqn == nqn : is_own(listed);
  };

  std::set<std::string> identifiers;
  for (const ListedDisk& listed : all) {
    if (in_scope(listed)) identifiers.insert(listed.identifiers.begin(), listed.identifiers.end());
  }
  const auto is_known = [&](const std::string& each) { return identifiers.contains(each); };
  std::vector<LinuxDisk> found;
  for (const ListedDisk& listed : all) {
    if (in_scope(listed) || std::ranges::any_of(listed.identifiers, is_known)) {
      found.push_back(listed.disk);
    }
  }
  return found;
}

// A buffer may need a segment for each page that it touches.
std::uint64_t kernel_transfer_limit(const GenericDevice& device) {
  std::uint64_t limit = UINT64_MAX;
  try {
    for (const LinuxDisk& disk : find_disks(device, Scope::name_space)) {
      std::uint64_t kibibytes = 0;
      std::uint64_t segments = 0;
      std::ifstream(disk.folder / "queue/max_hw_sectors_kb") >> kibibytes;
      std::ifstream(disk.folder / "queue/max_segments") >> segments;
      if (kibibytes == 0 || segments < 2) continue;
      limit = std::min({limit, kibibytes * kib, (segments - 1) * nvme::page_bytes});
    }
  } catch (const Error&) {
    return modest_transfer_bytes;
  }
  return limit == UINT64_MAX ? modest_transfer_bytes : limit;
}

std::string device_event_count(const GenericDevice& device) {
  return attribute(device.sysfs / "kernel/uevent_seqnum");
}

std::string format_device_number(dev_t number) {
  return fmt::format("{}:{}", major(number), minor(number));
}

}  // namespace furrow::host
