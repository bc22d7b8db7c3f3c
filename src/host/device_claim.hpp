#pragma once

#include <filesystem>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "base/unique_fd.hpp"
#include "host/linux_disks.hpp"
#include "nvme/identify.hpp"

namespace furrow::host {

/// Whose data a command on the device of namespace `nsid` may change, if anyone's. An injection
/// does not count, since it is meant for a drive in use.
std::optional<Scope> scope_of_change(nvme::QueueKind queue, const nvme::Command& command,
                                     nvme::NamespaceId nsid,
                                     const nvme::IdentifyController& controller);

/// Keeps commands through /dev/ngXnY away from the data of file systems, device mapper and whatever
/// else opens a disk exclusively. Its calls throw Error if one of them has a disk in the scope, or
/// if that cannot be ruled out.
class DeviceClaim {
 public:
  explicit DeviceClaim(GenericDevice device, std::filesystem::path nodes = "/dev")
      : device_(std::move(device)), nodes_(std::move(nodes)) {}

  /// Keeps them off the namespace's disks for as long as this lives.
  void hold();
  /// Holds nothing more afterwards, so that several programs can write at once.
  void require_unused(Scope scope);

 private:
  /// By device number.
  using OpenDisks = std::map<std::string, UniqueFd>;

  /// Those that are not held already.
  OpenDisks open_disks(Scope scope);
  const std::vector<LinuxDisk>& disks(Scope scope);
  UniqueFd open_exclusively(const LinuxDisk& disk) const;

  GenericDevice device_;
  std::filesystem::path nodes_;
  std::optional<OpenDisks> held_;
  /// What find_disks gave while device_event_count was found_at_.
  std::map<Scope, std::vector<LinuxDisk>> found_;
  std::string found_at_;
};

}  // namespace furrow::host
