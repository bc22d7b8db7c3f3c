#include <fmt/format.h>

#include "base/units.hpp"
#include "cli/commands/commands.hpp"
#include "cli/io/output.hpp"
#include "cli/shared/target.hpp"

namespace furrow::cli {
namespace {

constexpr std::uint64_t protection_bytes = 8;

std::uint8_t format_index(const nvme::IdentifyNamespace& identity, std::uint64_t block,
                          std::uint64_t metadata) {
  std::vector<std::string> offered;
  for (std::size_t index = 0; index <= identity.nlbaf && index < identity.lbaf.size(); ++index) {
    const nvme::LbaFormat& format = identity.lbaf.at(index);
    if (format.lbads == 0 || format.lbads >= 32) continue;
    const std::uint64_t bytes = std::uint64_t{1} << format.lbads;
    if (bytes == block && format.ms == metadata) return static_cast<std::uint8_t>(index);
    offered.push_back(fmt::format("{}+{}", bytes, format.ms));
  }
  throw Error(fmt::format("the drive has no format of {}+{} bytes of data and metadata; it has {}",
                          block, metadata, fmt::join(offered, ", ")));
}

/// What is not given stays as it is, unless it has to follow what is.
nvme::Format request_of(const Arguments& arguments, const host::Client& client) {
  const host::Geometry& now = client.geometry();
  const auto given_metadata = arguments.size("--metadata-size");
  const std::uint64_t protection = arguments.number("--protection", 0, 3)
                                       .value_or(given_metadata == 0 ? 0 : now.protection_type);
  const std::uint64_t least = protection == 0 ? 0 : protection_bytes;
  const std::uint64_t metadata =
      given_metadata.value_or(std::max<std::uint64_t>(now.metadata_bytes, least));
  if (metadata < least) {
    throw UsageError(fmt::format("--protection needs a --metadata-size of at least {}", least));
  }
  const std::uint64_t block = arguments.size("--block-size").value_or(now.block_bytes);
  return {.lba_format = format_index(client.identity().name_space, block, metadata),
          .extended_blocks = metadata != 0,
          .protection_type = static_cast<std::uint8_t>(protection),
          .protection_first = protection != 0 && now.protection_first};
}

int run_format(const Arguments& arguments) {
  if (!arguments.has("--destroy-data")) {
    throw UsageError("a format erases the whole namespace; add --destroy-data to go ahead");
  }
  host::Geometry geometry;
  nvme::NamespaceId nsid = 0;
  const auto format = [&](host::Client& client) {
    require_success(client.format(request_of(arguments, client)).status, "format", client,
                    UINT64_MAX);
    geometry = client.geometry();
    nsid = client.nsid();
  };
  with_client(arguments, format, {.link = {.exclusive = true}});
  std::string text =
      fmt::format("Formatted namespace {}: {} of {}", nsid, count_of(geometry.blocks, "block"),
                  format_size(geometry.block_bytes));
  if (geometry.metadata_bytes != 0) {
    text += fmt::format(", each with {} bytes of metadata", geometry.metadata_bytes);
  }
  if (geometry.protection_type != 0) {
    text += fmt::format(" and type {} protection", geometry.protection_type);
  }
  print_result(arguments.json(),
               Json::object({{"nsid", nsid},
                             {"blocks", geometry.blocks},
                             {"block_size", geometry.block_bytes},
                             {"metadata_size", geometry.metadata_bytes},
                             {"protection", geometry.protection_type}}),
               text + ".");
  return exit_success;
}

}  // namespace

Command format_command() {
  return {
      .name = "format",
      .summary = "Erase a namespace, and perhaps change its block format",
      .options = target_options({
          {"--destroy-data", "", "Confirm that all data is to be lost"},
          {"--block-size", "SIZE", "Data in each block [as it is]"},
          {"--metadata-size", "SIZE", "Metadata with each block [as it is]"},
          {"--protection", "N", "Protection information type 1, 2 or 3; 0 for none [as it is]"},
      }),
      .examples = {"furrow format drive.img --block-size 512 --destroy-data"},
      .run = run_format,
  };
}

}  // namespace furrow::cli
