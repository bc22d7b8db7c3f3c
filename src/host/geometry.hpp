#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <vector>

#include "host/link.hpp"
#include "nvme/identify.hpp"
#include "nvme/zones.hpp"

namespace furrow::host {

/// Reads one Identify data structure.
template <Plain Structure>
Result<Structure> identify(Link& link, const nvme::Identify& request) {
  static_assert(sizeof(Structure) == nvme::Identify::bytes);
  Structure structure{};
  const Result<> result = link.admin(request.encode(), mutable_bytes_of(structure));
  return result.with(structure);
}

/// The active namespaces that the link reaches, in ascending order. Throws Error.
std::vector<nvme::NamespaceId> list_namespaces(Link& link);

/// MDTS in bytes; never 0.
std::uint64_t transfer_limit(const nvme::IdentifyController& controller);

/// All that Identify says of a namespace, as the drive gave it.
struct Identity {
  nvme::NamespaceId nsid = 0;
  nvme::CommandSet command_set = nvme::CommandSet::nvm;
  std::optional<Uuid> uuid;
  nvme::IdentifyController controller;
  nvme::IdentifyNamespace name_space;
  nvme::IdentifyZonedNamespace zoned;  ///< Zeros for a conventional namespace, as is the next
  nvme::IdentifyZonedController zoned_controller;

  /// An `nsid` of 0 takes the first active namespace. Throws Error.
  static Identity read(Link& link, nvme::NamespaceId nsid);
};

/// A namespace in plain counts. Sizes are in blocks, unless their names say bytes.
struct Geometry {
  std::uint64_t blocks = 0;
  std::uint32_t block_bytes = 0;     ///< Of data
  std::uint32_t metadata_bytes = 0;  ///< For each block
  bool extended_blocks = false;      ///< Metadata travels after each block's data
  std::uint8_t protection_type = 0;
  bool protection_first = false;
  std::uint64_t max_transfer_bytes = 0;  ///< The least of the drive's and the link's; never 0

  bool zoned = false;  ///< If not, all that follows is 0
  std::uint32_t zones = 0;
  std::uint64_t zone_size = 0;
  std::uint64_t max_append_bytes = 0;
  std::uint32_t max_open = 0;    ///< 0 for no limit
  std::uint32_t max_active = 0;  ///< 0 for no limit
  std::uint32_t extension_bytes = 0;
  bool read_across_zones = false;
  bool variable_capacity = false;
  bool excursions = false;
  std::array<std::uint32_t, 4> reset_limits{};  ///< Seconds; 0 for none
  std::array<std::uint32_t, 4> finish_limits{};

  std::uint64_t zrwa_count = 0;  ///< 0 for a drive without ZRWA
  std::uint32_t zrwa_size = 0;
  std::uint32_t zrwa_granularity = 0;
  bool explicit_flush = false;

  /// Throws Error if no drive could be as `identity` says. `link_limit` is in bytes, 0 for none.
  static Geometry of(const Identity& identity, std::uint64_t link_limit = 0);

  nvme::Lba zone_start(nvme::ZoneIndex zone) const { return zone * zone_size; }
  nvme::ZoneIndex zone_of(nvme::Lba lba) const {
    return static_cast<nvme::ZoneIndex>(lba / zone_size);
  }
  /// What one block takes in a buffer. With PRACT, metadata that is all protection stays behind.
  std::uint32_t transfer_bytes(bool protection_action = false) const;
  /// The most blocks that one command can move.
  std::uint32_t max_transfer_blocks() const;
  std::uint32_t max_append_blocks() const;
};

}  // namespace furrow::host
