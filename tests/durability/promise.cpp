#include "durability/promise.hpp"

#include <cstdlib>

#include "attach/local_link.hpp"
#include "durability/unattended_store.hpp"
#include "image/image.hpp"

namespace furrow::test {
namespace {

using nvme::Status;
using nvme::ZoneState;

/// Later for each drive than for any before it, as the time of day would be.
std::shared_ptr<VirtualClock> next_clock() {
  static std::chrono::hours age{0};
  auto clock = std::make_shared<VirtualClock>();
  clock->advance(++age);
  return clock;
}

/// Whether a power-on turns `before` into `after`.
bool comes_back_as(const ZoneView& before, const ZoneView& after) {
  if (!before.same_contents(after)) return false;
  if (before.is_blank()) return after.descriptor.state() == ZoneState::empty;
  const ZoneState state = before.descriptor.state();
  return after.descriptor.state() == (is_open(state) ? ZoneState::closed : state) &&
         after.descriptor.write_pointer == before.descriptor.write_pointer &&
         after.descriptor.attributes == before.descriptor.attributes;
}

bool explains(const std::vector<ZoneView>& history, const ZoneView& seen) {
  // A zone that became active on resources whose release was lost is finished by the controller.
  // One that has been active since it was last durable must be left alone.
  const bool finished = (seen.descriptor.attributes & nvme::attribute::finished_by_controller) != 0;
  bool newly_active = false;
  for (const ZoneView& view : history) {
    if (comes_back_as(view, seen)) return true;
    if (!is_active(view.descriptor.state())) {
      newly_active = true;
    } else if (finished && newly_active && view.same_contents(seen)) {
      return true;
    }
  }
  return false;
}

/// Takes resources until the drive refuses: they must run out just at the limits.
void check_resources(host::Client& client, const DriveView& zones) {
  const host::Geometry& geometry = client.geometry();
  std::uint32_t active = 0;
  std::uint32_t zrwas = 0;
  for (const ZoneView& zone : zones) {
    active += is_active(zone.descriptor.state()) ? 1 : 0;
    zrwas += zone.has_zrwa() ? 1 : 0;
  }
  ASSERT_LE(active, geometry.max_active);
  ASSERT_LE(zrwas, geometry.zrwa_count);

  for (const ZoneView& zone : zones) {
    if (zone.descriptor.state() != ZoneState::empty) continue;
    const auto take = [&](bool zrwa) {
      return client.set_extension(zone.descriptor.start, pattern(8, 0), zrwa).ok();
    };
    const bool room = active < geometry.max_active;
    const bool with_zrwa = take(true);
    EXPECT_EQ(with_zrwa, room && zrwas < geometry.zrwa_count);
    EXPECT_EQ(with_zrwa || take(false), room);
    active += room ? 1 : 0;
    zrwas += with_zrwa ? 1 : 0;
  }
}

}  // namespace

store::Blueprint tiny_blueprint(Dice& dice) {
  store::Blueprint blueprint = image::blueprint_for({.block_size = dice.chance(0.5) ? 512U : 4096U,
                                                     .metadata_size = dice.below(2) * 16,
                                                     .zones = 5,
                                                     .zone_size = 32 * kib,
                                                     .zone_capacity = 24 * kib,
                                                     .max_open = 2,
                                                     .max_active = 3,
                                                     .extension_size = 640,
                                                     .zrwa_count = 2,
                                                     .zrwa_size = 8 * kib,
                                                     .zrwa_granularity = 4 * kib});
  blueprint.shape.journal_entries = static_cast<std::uint32_t>(2 + dice.below(40));
  blueprint.shape.spill_bytes = (1 + dice.below(32)) * kib;
  return blueprint;
}

std::uint64_t scale(const char* variable, std::uint64_t usual) {
  const char* const asked = std::getenv(variable);
  return asked != nullptr ? std::stoull(asked) : usual;
}

PoweredDrive::PoweredDrive(std::unique_ptr<store::Store> opened)
    : image(*opened),
      clock(next_clock()),
      subsystem(std::make_unique<UnattendedStore>(std::move(opened)), {.clock = clock}),
      link(attach::connect_local(subsystem)),
      client(*link) {}

Fingerprint fingerprint(Bytes block) {
  return std::hash<std::string_view>{}({reinterpret_cast<const char*>(block.data()), block.size()});
}

bool ZoneView::is_blank() const {
  return descriptor.write_pointer == descriptor.start && extension.empty() &&
         std::ranges::count(blocks, fingerprint(Status::unwritten_block)) == std::ssize(blocks);
}

bool ZoneView::same_contents(const ZoneView& other) const {
  return transfer_bytes == other.transfer_bytes && extension == other.extension &&
         blocks == other.blocks;
}

ZoneView look_at(host::Client& client, nvme::ZoneIndex zone) {
  // This tells unwritten blocks from zeros.
  client.set_feature(nvme::Feature::error_recovery, nvme::dulbe).check();
  const nvme::Lba start = client.geometry().zone_start(zone);
  const auto reported = client.report({.from = start, .limit = 1, .extended = true}).check().at(0);
  ZoneView view{reported.descriptor, reported.extension, client.geometry().transfer_bytes()};
  Buffer block(view.transfer_bytes);
  for (nvme::Lba lba = start; lba < start + view.descriptor.capacity; ++lba) {
    const Status status = client.read(lba, block).status;
    view.blocks.push_back(status == Status::success ? fingerprint(block) : fingerprint(status));
  }
  return view;
}

DriveView look_at(host::Client& client) {
  DriveView zones(client.geometry().zones);
  for (nvme::ZoneIndex zone = 0; zone < zones.size(); ++zone) zones[zone] = look_at(client, zone);
  return zones;
}

DriveView examine(std::unique_ptr<store::Store> image) {
  PoweredDrive drive(std::move(image));
  DriveView zones = look_at(drive.client);
  check_resources(drive.client, zones);
  return zones;
}

Promise::Promise(const DriveView& durable) {
  for (const ZoneView& zone : durable) histories_.push_back({zone});
}

void Promise::make_durable(nvme::ZoneIndex zone, std::size_t latest) {
  auto& history = histories_[zone];
  history.erase(history.begin(), history.end() - static_cast<std::ptrdiff_t>(latest));
}

testing::AssertionResult Promise::is_kept_by(const DriveView& recovered) const {
  for (std::size_t zone = 0; zone < histories_.size(); ++zone) {
    const ZoneView& seen = recovered.at(zone);
    if (explains(histories_[zone], seen)) continue;
    auto failure = testing::AssertionFailure();
    failure << "zone " << zone << " came back as " << seen.descriptor << ", which is none of:";
    for (const ZoneView& view : histories_[zone]) {
      failure << "\n  " << view.descriptor << (view.same_contents(seen) ? "" : ", other contents");
    }
    return failure;
  }
  return testing::AssertionSuccess();
}

}  // namespace furrow::test
