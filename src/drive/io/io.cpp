#include "drive/io/io.hpp"

namespace furrow::drive::io {
namespace {

using nvme::IoOpcode;

// The commonest come first.
constexpr std::array<CommandEntry, 12> table = {{
    {IoOpcode::read, read},
    {IoOpcode::write, write, true},
    {IoOpcode::zone_append, append, true, true},
    {IoOpcode::flush, flush},
    {IoOpcode::zone_send, zone_send, true, true},
    {IoOpcode::zone_receive, zone_receive, false, true},
    {IoOpcode::write_zeroes, write_zeroes, true},
    {IoOpcode::dataset_management, manage_dataset, true},
    {IoOpcode::write_uncorrectable, write_uncorrectable, true},
    {IoOpcode::compare, compare},
    {IoOpcode::verify, verify},
    {IoOpcode::copy, copy, true},
}};

}  // namespace

std::span<const CommandEntry> commands() { return table; }

const CommandEntry* find_command(IoOpcode opcode) {
  const auto* found = std::ranges::find(table, opcode, &CommandEntry::opcode);
  return found == table.end() ? nullptr : found;
}

Wait force_to_media(const Job& job, nvme::Lba lba, std::uint32_t blocks) {
  Media& media = job.ns.media();
  for (std::uint32_t done = 0; done < blocks;) {
    const Extent extent = media.extent_at(lba + done, blocks - done);
    LockedRegion(media, extent.region).force(extent, job.context);
    done += extent.blocks;
  }
  return Wait::sync;
}

Outcome flush(const Job& job) {
  job.ns.media().flush_cache(job.context);
  return {.wait = Wait::sync};
}

}  // namespace furrow::drive::io
