#include "image/inventory.hpp"

#include <fmt/core.h>

#include "image/image.hpp"
#include "image/losses.hpp"
#include "store/format/format.hpp"

namespace furrow::image {
namespace {

void check_state_copies(const store::File& file, Inventory& inventory) {
  for (const std::uint64_t offset : store::Layout::state_offsets) {
    store::ImageState state;
    store::read_or_throw(file, offset, mutable_bytes_of(state));
    if (store::is_sealed(state)) continue;
    inventory.warnings.push_back(
        fmt::format("the copy of the image state at byte {} fails its checksum; the other is "
                    "whole, and using the image rewrites both",
                    offset));
  }
}

void count_zones(const store::Store& image, Inventory& inventory) {
  const zns::Geometry geometry = geometry_of(inventory.profile);
  for (zns::ZoneIndex index = 0; index < geometry.zones; ++index) {
    const zns::Zone zone = zone_in(image, geometry, index);
    ++inventory.zones[zone.state];
    if (zone.has_zrwa()) ++inventory.zrwas;
    if (zone.has(nvme::attribute::extension)) ++inventory.extensions;
  }
}

void count_blocks(const store::Store& image, Inventory& inventory) {
  const store::Blueprint& blueprint = image.blueprint();
  const auto blocks =
      static_cast<std::uint32_t>(blueprint.shape.region_bytes / blueprint.format.block_bytes);
  for (store::RegionIndex region = 0; region < blueprint.shape.regions; ++region) {
    for (std::uint32_t first = 0; first < blocks;) {
      const store::Run run = image.first_run({region, first, blocks - first});
      if (run.kind != store::BlockKind::unwritten) inventory.blocks[run.kind] += run.blocks;
      first += run.blocks;
    }
  }
}

}  // namespace

Inventory take_inventory(const std::filesystem::path& path) {
  std::unique_ptr<store::File> file = store::open_file(path, store::Access::read_only);
  Inventory inventory{.format_version = store::read_label(*file).header.version};
  check_state_copies(*file, inventory);

  const std::unique_ptr<store::Store> image = open_image(store::make_overlay_file(std::move(file)));
  std::ranges::move(describe_losses(*image), std::back_inserter(inventory.warnings));
  inventory.uuid = uuid_of(*image);
  inventory.profile = profile_of(*image);
  inventory.closed_cleanly = image->was_closed_cleanly();
  if (!inventory.profile.conventional) count_zones(*image, inventory);
  count_blocks(*image, inventory);
  return inventory;
}

}  // namespace furrow::image
