#pragma once

#include <sys/types.h>

#include <list>
#include <memory>
#include <string>
#include <vector>

#include "frontend/run/device/block_io.hpp"

namespace furrow::run {

/// A namespace, with what all who have it open share.
struct NamespaceDevice : Pinned {
  NamespaceDevice(DriveConnection& connection, const host::Identity& identity, Semaphore& memory,
                  Advice& advice)
      : disk(connection, identity), io(disk, connection.scheduler(), memory, advice) {}

  Disk disk;
  BlockIo io;
  std::weak_ptr<const void> exclusive_holder;  ///< The open with O_EXCL
  std::string scheduler = "mq-deadline";
  std::uint64_t read_ahead_sectors = 256;
  std::uint32_t soft_block_bytes = 4096;
};

/// A file in /dev.
struct Node {
  enum class Kind : std::uint8_t { controller, block, generic };

  Kind kind{};
  std::string name;  ///< As "nvme99n1"
  dev_t number = 0;
  NamespaceDevice* device = nullptr;  ///< Null for the controller

  bool is_block() const { return kind == Kind::block; }
  bool is_removed() const { return device != nullptr && device->disk.is_removed(); }
  bool exists() const { return !is_removed() && (!is_block() || device->disk.has_block_device()); }
};

/// The drive as Linux's driver would present it, as controller number `instance`.
class Devices : Pinned {
 public:
  /// Throws Error.
  Devices(host::Link& link, unsigned instance, Scheduler& scheduler, Advice& advice);

  /// The lowest number from `first` on that no real controller has.
  static unsigned free_instance(unsigned first);

  unsigned instance() const { return instance_; }
  DriveConnection& connection() { return connection_; }
  Semaphore& memory() { return memory_; }
  /// These last as long as this does, and the controller's is the first.
  const std::list<Node>& nodes() const { return nodes_; }
  std::list<NamespaceDevice>& namespaces() { return namespaces_; }
  /// The character devices of the namespaces that the drive has now.
  std::vector<const Node*> generic_nodes() const;
  const nvme::IdentifyController& controller() const { return controller_; }
  /// Null unless it exists.
  const Node* find(std::string_view name) const;

  /// Reads what Identify says now.
  void rescan();
  /// How often that has been done.
  std::uint64_t scans() const { return scans_; }

 private:
  void scan();
  void scan_namespace(nvme::NamespaceId nsid);
  void add_node(Node::Kind kind, std::string name, NamespaceDevice* device);

  unsigned instance_;
  Advice& advice_;
  DriveConnection connection_;
  Semaphore memory_;
  nvme::IdentifyController controller_;
  std::list<NamespaceDevice> namespaces_;
  std::list<Node> nodes_;
  std::uint64_t scans_ = 0;
};

}  // namespace furrow::run
