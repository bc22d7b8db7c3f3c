#include "image/losses.hpp"

#include <fmt/core.h>

namespace furrow::image {

std::vector<std::string> describe_losses(const store::Store& image) {
  constexpr std::size_t most_named = 8;
  const store::Losses& losses = image.losses();
  const store::Blueprint& blueprint = image.blueprint();
  std::vector<std::string> warnings;
  if (losses.unreadable_entries != 0) {
    warnings.push_back(fmt::format(
        "{} of the journal's entries were half written or are damaged, and their changes are lost",
        losses.unreadable_entries));
  }
  for (const auto& [region, count] :
       std::span(losses.changes).first(std::min(losses.changes.size(), most_named))) {
    const std::uint64_t blocks = blueprint.shape.region_bytes / blueprint.format.block_bytes;
    const std::string place =
        blueprint.shape.in_place
            ? fmt::format("the range of {} blocks from LBA {}", blocks, region * blocks)
            : fmt::format("zone {}", region);
    warnings.push_back(fmt::format(
        "{} has lost the last {} of its changes, since one is not whole in the journal; a loss of "
        "power does that to what was not flushed, and otherwise the file is damaged",
        place, count));
  }
  if (losses.changes.size() > most_named) {
    warnings.push_back(
        fmt::format("{} more have lost changes likewise", losses.changes.size() - most_named));
  }
  return warnings;
}

}  // namespace furrow::image
