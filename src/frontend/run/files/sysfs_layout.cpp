#include "frontend/run/files/sysfs_layout.hpp"

#include <fmt/core.h>
#include <sys/sysmacros.h>

#include <fstream>
#include <sstream>

#include "base/text.hpp"
#include "base/uuid.hpp"
#include "host/linux_disks.hpp"

namespace furrow::run {
namespace {

/// Adds to one folder of a layout.
class Folder {
 public:
  Folder(TreeLayout& layout, std::string path) : layout_(layout), path_(std::move(path)) {}

  template <typename Value>
  void file(std::string_view name, const Value& value) const {
    layout_[at(name)] = {fmt::format("{}\n", value)};
  }
  void files(std::initializer_list<std::pair<std::string_view, std::uint64_t>> numbers) const {
    for (const auto& [name, number] : numbers) file(name, number);
  }
  void link(std::string_view name, std::string target) const {
    layout_[at(name)] = {std::move(target), true};
  }
  void empty_folder(std::string_view name) const { layout_[at(name) + "/"]; }
  Folder inner(std::string_view name) const { return {layout_, at(name)}; }
  /// Links to this folder from `folder`, by its own name or another.
  void list_in(std::string_view folder, std::string_view name = {}) const {
    const std::string_view own = std::string_view(path_).substr(path_.rfind('/') + 1);
    layout_[fmt::format("{}/{}", folder, name.empty() ? own : name)] = {path_, true};
  }

 private:
  std::string at(std::string_view name) const { return fmt::format("{}/{}", path_, name); }

  TreeLayout& layout_;
  std::string path_;
};

void add_class(const Folder& folder, std::string_view class_name) {
  const std::string listing = fmt::format("/sys/class/{}", class_name);
  folder.link("subsystem", listing);
  folder.list_in(listing);
}

void add_number(const Folder& folder, const Node& node) {
  const std::string number = host::format_device_number(node.number);
  folder.file("dev", number);
  folder.file("uevent",
              fmt::format("MAJOR={}\nMINOR={}\nDEVNAME={}{}", major(node.number),
                          minor(node.number), node.name, node.is_block() ? "\nDEVTYPE=disk" : ""));
  folder.list_in(node.is_block() ? "/sys/dev/block" : "/sys/dev/char", number);
}

void add_identity(const Folder& folder, const nvme::IdentifyController& controller) {
  folder.file("model", fmt::format("{:<40}", field_text(controller.mn)));
  folder.file("serial", fmt::format("{:<20}", field_text(controller.sn)));
  folder.file("firmware_rev", fmt::format("{:<8}", field_text(controller.fr)));
  folder.file("subsysnqn", field_text(controller.subnqn));
}

void add_controller(TreeLayout& layout, const Devices& devices, const Node& node) {
  const nvme::IdentifyController& identity = devices.controller();
  const Folder folder(layout, sysfs_folder(devices, node));
  add_class(folder, "nvme");
  add_number(folder, node);
  add_identity(folder, identity);
  folder.files({{"cntlid", identity.cntlid}, {"queue_count", 2}, {"sqsize", 127}, {"kato", 0}});
  // Of Linux's transports, only this one has no address.
  folder.file("transport", "loop");
  folder.file("address", "");
  folder.file("state", "live");
  folder.file("cntrltype", "io");
  folder.file("numa_node", -1);

  const std::string subsystem_path =
      fmt::format("/sys/devices/virtual/nvme-subsystem/nvme-subsys{}", devices.instance());
  const Folder subsystem(layout, subsystem_path);
  add_class(subsystem, "nvme-subsystem");
  add_identity(subsystem, identity);
  subsystem.file("subsystype", "nvm");
  subsystem.file("iopolicy", "numa");
  folder.list_in(subsystem_path);
}

void add_queue(const Folder& queue, const NamespaceDevice& device) {
  const Disk& disk = device.disk;
  const host::Geometry& geometry = disk.geometry();
  const std::uint64_t block = disk.block_bytes();
  const std::uint64_t most_discarded = std::uint64_t{UINT32_MAX} * sector_bytes;
  queue.file("zoned", geometry.zoned ? "host-managed" : "none");
  queue.file("scheduler",
             device.scheduler == "none" ? "[none] mq-deadline " : "none [mq-deadline] ");
  queue.file("write_cache", disk.has_write_cache() ? "write back" : "write through");
  queue.files({{"logical_block_size", block},
               {"physical_block_size", block},
               {"hw_sector_size", block},
               {"minimum_io_size", block},
               {"optimal_io_size", 0},
               {"dma_alignment", 3},
               {"max_hw_sectors_kb", geometry.max_transfer_bytes / kib},
               {"max_sectors_kb", geometry.max_transfer_bytes / kib},
               {"max_segments", geometry.max_transfer_bytes / nvme::page_bytes + 1},
               {"max_segment_size", UINT32_MAX},
               {"max_integrity_segments", 0},
               {"virt_boundary_mask", 0},
               {"chunk_sectors", disk.zone_bytes() / sector_bytes},
               {"nr_zones", geometry.zones},
               {"max_open_zones", geometry.max_open},
               {"max_active_zones", geometry.max_active},
               {"zone_append_max_bytes", std::min(geometry.max_append_bytes, disk.zone_bytes())},
               {"zone_write_granularity", geometry.zoned ? block : 0},
               {"discard_granularity", block},
               {"discard_max_bytes", most_discarded},
               {"discard_max_hw_bytes", most_discarded},
               {"discard_zeroes_data", 0},
               {"max_discard_segments", 256},
               {"write_zeroes_max_bytes", geometry.max_transfer_bytes},
               {"write_same_max_bytes", 0},
               {"fua", disk.has_write_cache() ? 1 : 0},
               {"rotational", 0},
               {"add_random", 0},
               {"dax", 0},
               {"io_poll", 0},
               {"iostats", 1},
               {"nomerges", 0},
               {"rq_affinity", 1},
               {"nr_requests", 256},
               {"read_ahead_kb", device.read_ahead_sectors / 2}});
}

void add_disk(const Folder& folder, const Node& node) {
  const Disk& disk = node.device->disk;
  const host::Identity& identity = disk.identity();
  add_class(folder, "block");
  folder.list_in("/sys/block");
  if (node.exists()) add_number(folder, node);
  folder.files({{"size", node.exists() ? disk.size() / sector_bytes : 0},
                {"ro", disk.is_read_only() ? 1 : 0},
                {"hidden", node.exists() ? 0 : 1},
                {"removable", 0},
                {"range", 0},
                {"ext_range", 256},
                {"alignment_offset", 0},
                {"discard_alignment", 0},
                {"diskseq", node.number},
                {"nsid", disk.nsid()},
                {"csi", static_cast<std::uint64_t>(identity.command_set)},
                {"nuse", identity.name_space.nuse},
                {"metadata_bytes", disk.geometry().metadata_bytes}});
  folder.file("nguid", format_uuid(identity.name_space.nguid));
  const std::string uuid = format_uuid(identity.uuid.value_or(identity.name_space.nguid));
  folder.file("uuid", uuid);
  folder.file("wwid", "uuid." + uuid);
  folder.file("inflight", "0 0");
  // Requests, merges, sectors and milliseconds of reads and then of writes, and nine that stay 0.
  folder.file("stat", fmt::format("{} 0 {} 0 {} 0 {} 0 0 0 0 0 0 0 0 0 0", disk.reads().requests,
                                  disk.reads().bytes / sector_bytes, disk.writes().requests,
                                  disk.writes().bytes / sector_bytes));
  folder.empty_folder("holders");
  folder.empty_folder("slaves");
  add_queue(folder.inner("queue"), *node.device);
}

std::string list_partitions(const Devices& devices) {
  std::ostringstream real;
  real << std::ifstream("/proc/partitions").rdbuf();
  std::istringstream lines(real.str().empty() ? "major minor  #blocks  name\n\n" : real.str());
  const std::string hidden = fmt::format(" nvme{}n", devices.instance());
  std::string text;
  for (std::string line; std::getline(lines, line);) {
    if (line.find(hidden) == std::string::npos) text += line + "\n";
  }
  for (const Node& node : devices.nodes()) {
    if (!node.is_block() || !node.exists()) continue;
    text += fmt::format("{:4} {:7} {:10} {}\n", major(node.number), minor(node.number),
                        node.device->disk.size() / kib, node.name);
  }
  return text;
}

}  // namespace

std::string sysfs_folder(const Devices& devices, const Node& node) {
  const std::string controller =
      fmt::format("/sys/devices/virtual/nvme-fabrics/ctl/nvme{}", devices.instance());
  return node.kind == Node::Kind::controller ? controller : controller + "/" + node.name;
}

TreeLayout lay_out_tree(const Devices& devices) {
  TreeLayout layout;
  const Node& controller = devices.nodes().front();
  add_controller(layout, devices, controller);
  for (const Node& node : devices.nodes()) {
    if (node.exists()) layout["/dev/" + node.name];
    if (&node == &controller || node.is_removed()) continue;
    const Folder folder(layout, sysfs_folder(devices, node));
    folder.link("device", sysfs_folder(devices, controller));
    if (node.is_block()) {
      add_disk(folder, node);
    } else {
      add_class(folder, "nvme-generic");
      add_number(folder, node);
    }
  }
  layout["/proc/partitions"] = {list_partitions(devices)};
  return layout;
}

}  // namespace furrow::run
