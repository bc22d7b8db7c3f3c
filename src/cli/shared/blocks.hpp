#pragma once

// read, write and append carry data alone. Metadata goes as zeros, and the drive adds and checks
// protection information.

#include "host/client.hpp"

namespace furrow::cli {

/// For a command that names `lba`.
inline host::IoOptions io_options(const host::Geometry& geometry, nvme::Lba lba, bool fua) {
  const bool protect = geometry.protection_type != 0;
  return {.fua = fua,
          .protection = {.action = protect,
                         .check_guard = protect,
                         .reference_tag = protect ? static_cast<std::uint32_t>(lba) : 0}};
}

/// From the start of one block to the next, in the buffer of a command with those options.
inline std::size_t block_stride(const host::Geometry& geometry) {
  return geometry.transfer_bytes(geometry.protection_type != 0);
}

}  // namespace furrow::cli
