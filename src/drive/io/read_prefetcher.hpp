#pragma once

#include <algorithm>
#include <span>
#include <vector>

#include "base/prefetch.hpp"
#include "drive/common/queue.hpp"
#include "drive/ns/name_space.hpp"
#include "nvme/io.hpp"

namespace furrow::drive::io {

/// Has the reads of a batch wait for memory together, and not one after another.
class ReadPrefetcher {
 public:
  /// `find_namespace` takes an NSID, and gives null if that is not active.
  template <typename Find>
  void begin_batch(std::span<const Request> requests, Find find_namespace) {
    starts_.clear();
    if (requests.size() < 2) return;
    for (std::size_t index = 0; index < requests.size(); ++index) {
      const nvme::Command& command = requests[index].command;
      if (!command.is(nvme::IoOpcode::read)) continue;
      starts_.resize(requests.size());
      starts_[index] = start_of(find_namespace(command.nsid), nvme::BlockCommand::decode(command));
    }
    // In a virtual machine, translating a page's address takes longer than fetching all of it. The
    // processor overlaps several translations only if few instructions lie between them.
    for (const Bytes start : starts_) prefetch_line(start.data());
    prefetch(0);
  }

  /// The next command's data then arrives while this one's is copied.
  void begin_command(std::size_t index) const { prefetch(index + 1); }

 private:
  /// After the first page, the processor follows on by itself.
  static Bytes start_of(Namespace* ns, const nvme::BlockCommand& read) {
    if (ns == nullptr || read.lba >= ns->blocks()) return {};
    const std::uint32_t most = 4 * kib / ns->media().format().block_bytes;
    return ns->media().store().view(ns->media().extent_at(read.lba, std::min(read.blocks, most)));
  }

  void prefetch(std::size_t index) const {
    if (index < starts_.size()) prefetch_lines(starts_[index]);
  }

  std::vector<Bytes> starts_;  ///< For each command, or empty if none is a read
};

}  // namespace furrow::drive::io
