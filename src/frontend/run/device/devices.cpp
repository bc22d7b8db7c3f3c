#include "frontend/run/device/devices.hpp"

#include <fmt/core.h>
#include <sys/sysmacros.h>
#include <unistd.h>

#include "host/linux_disks.hpp"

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
  if (namespaces_.empty()) throw Error(fmt::format("{} has no active namespace", link.info().name));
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
  const auto found = std::ranges::find(nodes_, name, &Node::name);
  return found != nodes_.end() && found->exists() ? &*found : nullptr;
}

void Devices::rescan() {
  connection_.use_link([this] { scan(); });
}

void Devices::scan() {
  for (const nvme::NamespaceId nsid : host::list_namespaces(connection_.link())) {
    const host::Identity identity = host::Identity::read(connection_.link(), nsid);
    const auto known = std::ranges::find(
        namespaces_, nsid, [](const NamespaceDevice& each) { return each.disk.nsid(); });
    if (known != namespaces_.end()) {
      known->disk.adopt(identity);
      continue;
    }
    NamespaceDevice& added = namespaces_.emplace_back(connection_, identity, memory_, advice_);
    add_node(Node::Kind::block, fmt::format("nvme{}n{}", instance_, nsid), &added);
    add_node(Node::Kind::generic, fmt::format("ng{}n{}", instance_, nsid), &added);
  }
  ++scans_;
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
