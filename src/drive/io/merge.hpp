#pragma once

#include "drive/common/queue.hpp"
#include "drive/io/io.hpp"

namespace furrow::drive::io {

/// Whether `next` is a plain write that begins where the plain write `first` ends, or both are
/// plain appends to one zone.
bool continues(const Request& first, const Request& next);

struct Merged {
  std::size_t commands = 0;
  nvme::Lba lba = 0;  ///< Where the first landed
};

/// Gives the image the first few requests as one write, which saves a system call and a journal
/// entry for each. It does so only if each would have succeeded alone, and no zone changes state.
/// Otherwise it has done nothing.
Merged write_merged(Namespace& ns, std::span<const Request> requests, const TransferLimits& limits);

}  // namespace furrow::drive::io
