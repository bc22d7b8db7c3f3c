#include "frontend/run/device/devices.hpp"

#include <fmt/core.h>
#include <sys/sysmacros.h>
#include <unistd.h>

#include "host/linux_disks.hpp"
#include "nvme/vendor.hpp"

namespace furrow::run {
namespace {

/// Linux's own for NVMe disks, and one from the range that it hands out to character devices.
constexpr unsigned block_major = 259;
constexpr unsigned character_major = 400;
constexpr unsigned first_minor = 9900;

bool path_exists(const std::string& path) { return ::access(path.c_str(), F_OK) == 0; }

}  // namespace

Devices::Devices(host::Link& link, unsigned instance, Scheduler& scheduler, Advice& advice)
    : instance_(instance),
      advice_(advice),
      connection_(link, scheduler, advice, [this] { scan(); }),
      memory_(scheduler, BlockIo::most_bytes_in_flight) {
  add_node(Node::Kind::controller, fmt::format("nvme{}", instance), nullptr);
  scan();
}

unsigned Devices::free_instance(unsigned first) {
  const auto is_taken = [](unsigned number) {
    return path_exists(fmt::format("/dev/nvme{}", number)) ||
           path_exists(fmt::format("/dev/nvme{}n1", number)) ||
           path_exists(fmt::format("/sys/class/nvme/nvme{}", number)) ||
           path_exists(fmt::format("/sys/class/nvme-subsystem/nvme-subsys{}", number));
  };
  while (is_taken(first)) ++first;
  return first;
}

const Node* Devices::find(std::string_view name) const {
  const auto found = std::ranges::find_if(
      nodes_, [&](const Node& node) { return node.name == name && node.exists(); });
  return found != nodes_.end() ? &*found : nullptr;
}

void Devices::rescan() {
  connection_.use_link([this] { scan(); });
}

std::vector<const Node*> Devices::generic_nodes() const {
  std::vector<const Node*> found;
  for (const Node& node : nodes_) {
    if (node.kind == Node::Kind::generic && node.exists()) found.push_back(&node);
  }
  return found;
}

void Devices::scan() {
  controller_ = host::identify<nvme::IdentifyController>(connection_.link(), {}).check();
  connection_.hold().set_on(
      nvme::VendorSignature::has(controller_, nvme::VendorSignature::gathers));
  const std::vector<nvme::NamespaceId> active = host::list_namespaces(connection_.link());
  for (NamespaceDevice& each : namespaces_) {
    if (!std::ranges::binary_search(active, each.disk.nsid())) each.disk.remove();
  }
  for (const nvme::NamespaceId nsid : active) {
    try {
      scan_namespace(nsid);
    } catch (const Error&) {
      // Another host may just have deleted it, and then an event follows.
      if (std::ranges::binary_search(host::list_namespaces(connection_.link()), nsid)) throw;
    }
  }
  ++scans_;
}

void Devices::scan_namespace(nvme::NamespaceId nsid) {
  const host::Identity identity = host::Identity::read(connection_.link(), nsid);
  for (NamespaceDevice& each : namespaces_) {
    if (each.disk.is_removed() || each.disk.nsid() != nsid) continue;
    if (each.disk.identity().uuid == identity.uuid) return each.disk.adopt(identity);
    each.disk.remove();
  }
  NamespaceDevice& added = namespaces_.emplace_back(connection_, identity, memory_, advice_);
  add_node(Node::Kind::block, fmt::format("nvme{}n{}", instance_, nsid), &added);
  add_node(Node::Kind::generic, fmt::format("ng{}n{}", instance_, nsid), &added);
}

void Devices::add_node(Node::Kind kind, std::string name, NamespaceDevice* device) {
  const bool block = kind == Node::Kind::block;
  const auto is_taken = [&](dev_t number) {
    return std::ranges::count(nodes_, number, &Node::number) != 0 ||
           path_exists(fmt::format("/sys/dev/{}/{}", block ? "block" : "char",
                                   host::format_device_number(number)));
  };
  unsigned minor = first_minor;
  while (is_taken(makedev(block ? block_major : character_major, minor))) ++minor;
  nodes_.push_back(
      {kind, std::move(name), makedev(block ? block_major : character_major, minor), device});
}

}  // namespace furrow::run
