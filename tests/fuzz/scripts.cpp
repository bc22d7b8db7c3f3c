#include <utility>

#include "fuzz/rig.hpp"
#include "nvme/admin.hpp"
#include "nvme/fabrics.hpp"
#include "nvme/io.hpp"
#include "nvme/statistics.hpp"
#include "nvme/vendor.hpp"
#include "nvme/zones.hpp"

namespace furrow::fuzz {
namespace {

using nvme::Fault;
using nvme::IoOpcode;
using nvme::ZoneAction;

class Author {
 public:
  explicit Author(const profile::Profile& profile)
      : block_bytes_(static_cast<std::uint32_t>(profile.block_size + profile.metadata_size)),
        zone_blocks_(128 * kib / profile.block_size) {}

  nvme::Lba start(nvme::ZoneIndex zone) const { return zone * zone_blocks_; }
  /// The script so far, and a fresh start.
  Buffer finish() { return std::exchange(script_, {}); }

  void add(std::uint8_t flags, nvme::Command command, std::size_t length = 0, Bytes payload = {}) {
    command.sgl.length = static_cast<std::uint32_t>(std::max(length, payload.size()));
    write({.flags = flags, .command = command}, payload);
  }
  void admin(const nvme::Command& command, std::size_t length = 0) {
    add(Step::admin, command, length);
  }
  void blocks(IoOpcode opcode, nvme::Lba lba, std::uint32_t count) {
    const nvme::Command command =
        nvme::BlockCommand{.opcode = opcode, .nsid = 1, .lba = lba, .blocks = count}.encode();
    const bool moves_data = command.direction() != nvme::Direction::none;
    write({.block_bytes = moves_data ? block_bytes_ : 0, .command = command}, bytes_of(lba + 1));
  }
  void send(ZoneAction action, nvme::Lba lba, bool zrwa = false) {
    add(0, nvme::ZoneSend{.nsid = 1, .lba = lba, .action = action, .allocate_zrwa = zrwa}.encode(),
        action == ZoneAction::set_extension ? nvme::extension_unit : 0);
  }
  void inject(Fault fault, std::uint64_t target) {
    admin(nvme::Inject{.fault = fault, .nsid = 1, .target = target, .blocks = 8}.encode());
  }

 private:
  void write(Step step, Bytes payload) {
    step.payload_bytes = static_cast<std::uint8_t>(payload.size());
    append(script_, bytes_of(step));
    append(script_, payload);
  }

  std::uint32_t block_bytes_;
  nvme::Lba zone_blocks_;
  Buffer script_;
};

Buffer every_state(Author a) {
  a.blocks(IoOpcode::write, 0, 3);
  a.blocks(IoOpcode::write_zeroes, 3, 1);
  a.blocks(IoOpcode::write_uncorrectable, 4, 1);
  a.send(ZoneAction::open, a.start(1), true);
  a.blocks(IoOpcode::write, a.start(1) + 1, 2);
  a.add(0, make_command(IoOpcode::flush, 1));
  a.blocks(IoOpcode::write, a.start(1) + 2, 2);
  a.send(ZoneAction::set_extension, a.start(2));
  a.blocks(IoOpcode::zone_append, a.start(3), 2);
  a.send(ZoneAction::finish, a.start(3));
  a.inject(Fault::recommend_reset, 3);
  a.inject(Fault::recommend_finish, 2);
  a.inject(Fault::read_only, 4);
  a.inject(Fault::offline, 5);
  a.inject(Fault::write_error, 9);
  a.blocks(IoOpcode::write, a.start(6), 1);
  a.send(ZoneAction::reset, a.start(6));
  return a.finish();
}

Buffer data_commands(Author a) {
  a.blocks(IoOpcode::write, 0, 4);
  for (const IoOpcode opcode : {IoOpcode::read, IoOpcode::compare, IoOpcode::verify}) {
    a.blocks(opcode, 0, 4);
  }
  a.add(0, nvme::Copy{.nsid = 1, .destination = 4}.encode(), 0, bytes_of(nvme::CopyRange{}));
  a.add(0, nvme::DatasetManagement{.nsid = 1, .deallocate = true}.encode(), 0,
        bytes_of(nvme::DatasetRange{.blocks = 2}));
  a.add(0, nvme::ZoneReceive{.nsid = 1, .bytes = 512, .kind = nvme::ReportKind::extended}.encode(),
        512);
  a.send(ZoneAction::close, 0);
  return a.finish();
}

Buffer mishaps(Author a) {
  a.admin(make_command(nvme::AdminOpcode::event_request));
  a.send(ZoneAction::open, 0, true);
  a.blocks(IoOpcode::write, 0, 16);
  a.send(ZoneAction::flush_zrwa, 15);
  a.inject(Fault::read_error, 1);
  a.inject(Fault::capacity, 0);
  a.inject(Fault::power_cut, 1);
  a.inject(Fault::excursion, 0);
  a.send(ZoneAction::reset, 0);
  a.admin(nvme::Format{.nsid = 1, .lba_format = 1}.encode());
  a.blocks(IoOpcode::write_zeroes, 0, 2);
  return a.finish();
}

Buffer admin_commands(Author a) {
  a.admin(nvme::Identify{.nsid = 1}.encode(), nvme::Identify::bytes);
  a.admin(nvme::GetLogPage{.bytes = 512}.encode(), 512);
  a.blocks(IoOpcode::write, 1, 1);
  for (const auto page : {nvme::vendor_log::statistics, nvme::vendor_log::zone_map,
                          nvme::vendor_log::zone_detail, nvme::vendor_log::refusals}) {
    a.admin(nvme::GetLogPage{.page = page, .nsid = 1, .bytes = 512}.encode(), 512);
  }
  a.admin(nvme::GetFeatures{.nsid = 1}.encode());
  a.admin(nvme::SetFeatures{.feature = nvme::Feature::write_cache}.encode());
  a.admin(nvme::Abort{}.encode());
  a.admin(nvme::PropertyCommand{.bytes = 8}.encode());
  return a.finish();
}

}  // namespace

std::vector<Buffer> scripts_for(const profile::Profile& profile) {
  const Author author(profile);
  return {every_state(author), data_commands(author), mishaps(author), admin_commands(author)};
}

}  // namespace furrow::fuzz
