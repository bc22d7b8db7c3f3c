#include "fuzz/rig.hpp"

#include <array>

#include "base/error.hpp"
#include "fuzz/target.hpp"
#include "nvme/io.hpp"
#include "nvme/zones.hpp"
#include "server/raw_host.hpp"

namespace furrow::fuzz {
namespace {

using nvme::QueueKind;
using nvme::ZoneState;
namespace attribute = nvme::attribute;

profile::Profile zoned(std::uint64_t block, std::uint64_t metadata, std::uint32_t protection) {
  return {.block_size = block,
          .metadata_size = metadata,
          .protection = protection,
          .max_transfer = 64 * kib,
          .max_append = 16 * kib,
          .zones = 8,
          .zone_size = 128 * kib,
          .zone_capacity = 96 * kib,
          .max_open = 3,
          .max_active = 4,
          .zrwa_count = 2,
          .zrwa_size = 32 * kib,
          .zrwa_granularity = 8 * kib};
}

profile::Profile aging() {
  profile::Profile profile = zoned(4 * kib, 0, 0);
  profile.read_across_zones = profile.excursions = profile.variable_capacity = true;
  profile.reset_limits = profile.finish_limits = {1, 2, 5, 10};
  profile.aging = {.spread = 0.5,
                   .finish_recommended_after_seconds = 5,
                   .reset_recommended_after_seconds = 10,
                   .reset_recommended_after_reads = 3,
                   .excursion_after_seconds = 20,
                   .shrink_after_resets = 1,
                   .wear_out_after_resets = 4,
                   .read_error_rate = 0.05,
                   .write_error_rate = 0.05};
  return profile;
}

nvme::Completion submit(drive::Queue& queue, const nvme::Command& command, MutableBytes data = {}) {
  drive::Request request{.command = command, .data = data};
  queue.submit({&request, 1});
  ensure(request.completion.id == command.id, "a completion names its command");
  return request.completion;
}

std::unique_ptr<drive::Queue> connect(drive::Subsystem& subsystem, std::uint16_t id,
                                      nvme::ConnectData data) {
  std::unique_ptr<drive::Queue> queue = subsystem.open_queue({});
  const nvme::Connect command{.queue = id, .entries = 32};
  ensure(submit(*queue, command.encode(), mutable_bytes_of(data)).ok(), "a good host can connect");
  return queue;
}

void check_zone(const nvme::ZoneDescriptor& zone, std::uint64_t zone_blocks) {
  const ZoneState state = zone.state();
  ensure(name(state) != "unknown", "a zone has a state");
  ensure(zone.capacity != 0 && zone.capacity <= zone_blocks, "a zone's capacity fits it");
  ensure(!has_write_pointer(state) || zone.write_pointer - zone.start < zone.capacity,
         "a write pointer lies within the capacity");
  ensure(state != ZoneState::empty ||
             (zone.write_pointer == zone.start && !zone.has(attribute::extension)),
         "an empty zone holds nothing");
  ensure(is_active(state) || !zone.has(attribute::zrwa | attribute::finish_recommended),
         "only an active zone has a ZRWA or wants finishing");
  ensure(state == ZoneState::full || !zone.has(attribute::reset_recommended),
         "only a full zone wants resetting");
}

}  // namespace

const std::vector<profile::Profile>& profiles() {
  static const std::vector<profile::Profile> all = {
      zoned(512, 0, 0),
      zoned(512, 8, 1),
      zoned(4 * kib, 64, 3),
      aging(),
      {.conventional = true, .size = mib, .block_size = 512, .metadata_size = 16, .protection = 2}};
  return all;
}

Host::Host(drive::Subsystem& subsystem) : subsystem_(&subsystem) { attach(); }

void Host::attach() {
  io_.reset();
  admin_ = connect(*subsystem_, 0, test::connect_data());
  ensure(submit(*admin_, test::enable_command()).ok(), "a new controller can be enabled");
  io_ = connect(*subsystem_, 1, test::connect_data(controller()));
}

nvme::Completion Host::run(QueueKind kind, const nvme::Command& command, MutableBytes data) {
  std::array<nvme::Completion, 8> deferred;
  while (admin_->reap(deferred) + io_->reap(deferred) != 0) {
  }
  if (admin_->ended() != nullptr || io_->ended() != nullptr) attach();
  return submit(kind == QueueKind::admin ? *admin_ : *io_, command, data);
}

void Host::step(Bytes& script) {
  const auto step = take<Step>(script);
  const std::uint64_t length =
      step.block_bytes == 0
          ? step.command.sgl.length
          : std::uint64_t{step.block_bytes} * nvme::BlockCommand::decode(step.command).blocks;
  Buffer data(length <= 128 * kib ? length : 0);
  const Bytes payload = script.first(std::min<std::size_t>(step.payload_bytes, script.size()));
  script = script.subspan(payload.size());
  copy_bytes(payload, data);

  Clock& clock = subsystem_->clock();
  clock.skip_to(clock.now() + std::chrono::seconds(step.pause_seconds));
  const Buffer sent = data;
  run((step.flags & Step::admin) != 0 ? QueueKind::admin : QueueKind::io, step.command, data);
  ensure(step.command.direction() != nvme::Direction::to_drive || data == sent,
         "the host's data is left alone");
}

void Host::check_zones(const profile::Profile& profile) {
  if (profile.conventional) return;
  Buffer report((profile.zones + 1) * sizeof(nvme::ZoneDescriptor));
  const nvme::ZoneReceive command{.nsid = 1, .bytes = report.size()};
  ensure(run(QueueKind::io, command.encode(), report).ok(), "zones can always be reported");
  Bytes rest = report;
  ensure(take<nvme::ZoneReportHeader>(rest).zones == profile.zones, "every zone is reported");

  // Format NVM may have changed the size of a block.
  const nvme::Lba zone_blocks =
      load<nvme::ZoneDescriptor>(rest, sizeof(nvme::ZoneDescriptor)).start;
  std::uint32_t open = 0;
  std::uint32_t active = 0;
  std::uint32_t zrwas = 0;
  for (nvme::ZoneIndex index = 0; index < profile.zones; ++index) {
    const auto zone = take<nvme::ZoneDescriptor>(rest);
    ensure(zone.start == index * zone_blocks, "zones are evenly spaced");
    check_zone(zone, zone_blocks);
    open += is_open(zone.state()) ? 1 : 0;
    active += is_active(zone.state()) ? 1 : 0;
    zrwas += zone.has(attribute::zrwa) ? 1 : 0;
  }
  ensure(profile.max_open == 0 || open <= profile.max_open, "open zones are within the limit");
  ensure(profile.max_active == 0 || active <= profile.max_active, "so are active zones");
  ensure(zrwas <= profile.zrwa_count, "so are ZRWAs");
}

}  // namespace furrow::fuzz
