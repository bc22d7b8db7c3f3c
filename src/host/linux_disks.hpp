#pragma once

// Which of Linux's block devices a /dev/ngXnY shares its data with. Names do not tell: the disk
// behind ng1n2 may be nvme0n2, and a namespace that is reached twice may have two.

#include <sys/types.h>

#include <filesystem>
#include <string>
#include <vector>

#include "nvme/command.hpp"

namespace furrow::host {

/// A namespace's character device, or its block device.
struct GenericDevice {
  dev_t number = 0;
  nvme::NamespaceId nsid = 0;
  std::filesystem::path sysfs = "/sys";
  bool is_block = false;
};

struct LinuxDisk {
  std::filesystem::path folder;  ///< In sysfs; its last part is the kernel's name for the disk
  /// "MAJOR:MINOR". Empty if it is hidden: one path of a multipath disk, or a disk that Linux
  /// cannot use.
  std::string number;
};

enum class Scope : std::uint8_t { name_space, subsystem };

/// The disks with the device's subsystem NQN and NSID, or with any NSID for Scope::subsystem, and
/// those that share a UUID, NGUID or EUI64 with one of them. Linux lists at least a hidden disk for
/// every namespace, so this throws Error if it finds none for the device, as it does if it cannot
/// tell whose some NVMe disk is.
std::vector<LinuxDisk> find_disks(const GenericDevice& device, Scope scope);

/// The most that the kernel maps for one command.
std::uint64_t kernel_transfer_limit(const GenericDevice& device);

/// Changes whenever a device comes or goes. Empty if sysfs does not say.
std::string device_event_count(const GenericDevice& device);

std::string format_device_number(dev_t number);

}  // namespace furrow::host
