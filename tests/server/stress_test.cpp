// Everything at once on a file image, at full speed and with timing.
// ThreadSanitizer is the chief judge of it.

#include <gtest/gtest.h>

#include <atomic>
#include <future>
#include <optional>
#include <vector>

#include "base/dice.hpp"
#include "base/error.hpp"
#include "nvme/admin.hpp"
#include "nvme/statistics.hpp"
#include "nvme/vendor.hpp"
#include "nvme/zones.hpp"
#include "served_drive.hpp"
#include "support/temp_dir.hpp"

namespace furrow::test {
namespace {

using nvme::Fault;
using nvme::IoOpcode;
using nvme::ZoneAction;

constexpr std::uint32_t zones = 8;
constexpr std::uint32_t zone_blocks = 32;
constexpr std::uint32_t max_open = 4;
constexpr std::uint32_t max_active = 6;

profile::Profile busy_profile() {
  return {.zones = zones,
          .zone_size = zone_blocks * 4 * kib,
          .zone_capacity = zone_blocks * 4 * kib,
          .max_open = max_open,
          .max_active = max_active,
          .zrwa_count = 2,
          .zrwa_size = 32 * kib,
          .zrwa_granularity = 8 * kib,
          .reset_limits = {1, 1, 1, 1},
          .excursions = true,
          .aging = {.finish_recommended_after_seconds = 0.005,
                    .reset_recommended_after_reads = 2,
                    .excursion_after_seconds = 0.1},
          .timing = {.zone_record_us = 100,
                     .buffer = 64 * kib,
                     .channels = 2,
                     .dies = 4,
                     .planes = 1,
                     .program_us = 100,
                     .erase_us = 200}};
}

struct Tally {
  std::atomic<int> commands = 0;
  std::atomic<int> blocks_checked = 0;
  std::atomic<int> formats = 0;
  std::atomic<int> cuts = 0;
};

/// A host with a controller of its own, which sends whatever the dice say.
class Meddler {
 public:
  Meddler(const Endpoint& endpoint, Dice& dice, Tally& tally)
      : admin_(endpoint), io_(endpoint), dice_(&dice), tally_(&tally) {
    admin_.initialize();
    io_.initialize();
    const std::uint16_t controller = admin_.connect({.entries = 32}, connect_data());
    io_.connect({.queue = 1, .entries = 32}, connect_data(controller));
    const nvme::SetFeatures listen{.feature = nvme::Feature::event_configuration,
                                   .value = nvme::event_bit::zone_changed};
    admin_.call(listen.encode());
  }

  void act() {
    const std::uint32_t zone = roll(zones);
    const nvme::Lba start = nvme::Lba{zone} * zone_blocks;
    switch (roll(12)) {
      case 0: send(start, ZoneAction::reset); break;
      case 1: send(start, roll(2) == 0 ? ZoneAction::finish : ZoneAction::close); break;
      case 2: send(start, ZoneAction::open); break;
      case 3: io_.call(make_command(IoOpcode::flush, 1)); break;
      case 4: check_report(); break;
      case 5: meddle(zone); break;
      case 6: io_.call(block_command(IoOpcode::write, start + roll(8)), stamp(zone)); break;
      case 7:
      case 8: check_block(zone); break;
      default: io_.call(block_command(IoOpcode::zone_append, start), stamp(zone));
    }
    ++tally_->commands;
  }

  void format() {
    const Buffer identity =
        admin_.call(nvme::Identify{nvme::Cns::name_space, 1}.encode(), {}, 4096).data;
    const auto in_use = load<std::uint8_t>(identity, 26);  // FLBAS
    if (admin_.call(nvme::Format{.nsid = 1, .lba_format = in_use}.encode()).completion.ok()) {
      ++tally_->formats;
    }
  }

  void cut_power() {
    const nvme::Inject cut{.fault = Fault::power_cut, .target = dice_->next()};
    if (admin_.call(cut.encode()).completion.ok()) ++tally_->cuts;
  }

  /// Sends commands that take long, and does not wait for them.
  void leave_commands() {
    Buffer burst;
    for (std::uint16_t id = 1000; id < 1008; ++id) {
      const nvme::ZoneSend send{.nsid = 1,
                                .lba = nvme::Lba{roll(zones)} * zone_blocks,
                                .action = id % 2 == 0 ? ZoneAction::finish : ZoneAction::reset};
      const Buffer capsule = io_.capsule(
          by_transport(id % 4 == 3 ? make_command(IoOpcode::flush, 1) : send.encode(), id, 0));
      burst.insert(burst.end(), capsule.begin(), capsule.end());
    }
    io_.send(burst);
  }

  /// Aborts one of the commands left, and perhaps resets the controller under the rest.
  void give_up() {
    nvme::Command abort = make_command(nvme::AdminOpcode::abort, 0);
    abort.cdw10 = 1007U << 16 | 1U;
    admin_.call(abort);
    nvme::Command disable = enable_command();
    disable.cdw12 = 0;
    if (roll(2) == 0) admin_.call(disable);
  }

  nvme::StatisticsLog statistics() {
    const nvme::GetLogPage log{nvme::vendor_log::statistics, 1, sizeof(nvme::StatisticsLog)};
    return load<nvme::StatisticsLog>(admin_.call(log.encode(), {}, log.bytes).data);
  }

  void check_report() {
    const nvme::ZoneReceive report{.nsid = 1, .bytes = (zones + 1) * sizeof(nvme::ZoneDescriptor)};
    const Reply reply = io_.call(report.encode(), {}, report.bytes);
    for (std::size_t at = 64; at < reply.data.size(); at += sizeof(nvme::ZoneDescriptor)) {
      const auto zone = load<nvme::ZoneDescriptor>(reply.data, at);
      EXPECT_TRUE(!has_write_pointer(zone.state()) ||
                  zone.write_pointer - zone.start < zone_blocks);
    }
  }

 private:
  std::uint32_t roll(std::uint32_t sides) {
    return static_cast<std::uint32_t>(dice_->below(sides));
  }

  /// A block of one byte value, which tells the zone.
  Buffer stamp(std::uint32_t zone) {
    Buffer data(block, static_cast<std::byte>((1 + roll(15)) * 16 + zone));
    return data;
  }

  void check_block(std::uint32_t zone) {
    const nvme::Lba lba = nvme::Lba{zone} * zone_blocks + roll(4);
    const Buffer data = io_.call(block_command(IoOpcode::read, lba), {}, block).data;
    if (all_zero(data)) return;
    EXPECT_EQ(static_cast<std::uint32_t>(data[0]) % 16, zone);
    EXPECT_TRUE(data == Buffer(block, data[0])) << "block " << lba << " is torn";
    ++tally_->blocks_checked;
  }

  void send(nvme::Lba start, ZoneAction action) {
    const nvme::ZoneSend command{.nsid = 1,
                                 .lba = start,
                                 .action = action,
                                 .select_all = roll(16) == 0,
                                 .allocate_zrwa = action == ZoneAction::open && roll(2) == 0};
    io_.call(command.encode());
  }

  void meddle(std::uint32_t zone) {
    constexpr std::array faults = {Fault::excursion, Fault::recommend_reset,
                                   Fault::recommend_finish, Fault::withdraw, Fault::read_error};
    const Fault fault = faults.at(roll(faults.size()));
    const std::uint64_t target = fault == Fault::read_error ? zone * zone_blocks : zone;
    admin_.call(nvme::Inject{.fault = fault, .nsid = 1, .target = target}.encode());
    constexpr std::array pages = {nvme::LogPage::smart,          nvme::LogPage::changed_zones,
                                  nvme::vendor_log::statistics,  nvme::vendor_log::zone_map,
                                  nvme::vendor_log::zone_detail, nvme::vendor_log::refusals};
    const nvme::GetLogPage log{pages.at(roll(pages.size())), 1, 512};
    admin_.call(log.encode(), {}, log.bytes);
    admin_.call(
        nvme::SetFeatures{.feature = nvme::Feature::write_cache, .value = roll(4) == 0 ? 0U : 1U}
            .encode());
  }

  RawHost admin_;
  RawHost io_;
  Dice* dice_;
  Tally* tally_;
};

void meddle_until(const std::atomic<bool>& done, const Endpoint& endpoint, Tally& tally,
                  std::uint64_t seed) {
  Dice dice{seed};
  while (!done) {
    try {
      Meddler host(endpoint, dice, tally);
      for (std::uint64_t left = dice.below(100); left != 0 && !done; --left) host.act();
      host.leave_commands();
      host.give_up();
    } catch (const Error&) {
      continue;  // A power cut drops every connection
    }
  }
}

void stress(bool timing) {
  constexpr int rounds = 6;
  const TempDir folder;
  image::create_image(folder / "drive.img", busy_profile(), false);
  Tally tally;
  {
    drive::Subsystem subsystem(image::open_image(folder / "drive.img"), {.timing = timing});
    Dice dice{5};
    std::optional<Meddler> last;  // It outlives the server
    const server::Server server(
        subsystem, {.listen = {"127.0.0.1", 0}, .threads = 4, .log_level = server::LogLevel::off});
    std::atomic<bool> done = false;
    std::vector<std::future<void>> hosts;
    for (std::uint64_t seed = 1; seed <= 4; ++seed) {
      hosts.push_back(std::async(
          std::launch::async, [&, seed] { meddle_until(done, server.endpoint(), tally, seed); }));
    }
    const auto conduct = [&](Dice own) {
      Meddler host(server.endpoint(), own, tally);
      for (const int end = tally.commands + 200; tally.commands < end;) host.act();
      host.format();
      for (const int end = tally.commands + 200; tally.commands < end;) host.act();
      host.leave_commands();
      host.cut_power();
    };
    for (unsigned round = 0; round < rounds; ++round) EXPECT_NO_THROW(conduct(Dice{0, round}));
    done = true;
    for (std::future<void>& host : hosts) host.get();

    last.emplace(server.endpoint(), dice, tally);
    EXPECT_EQ(last->statistics().pacing.paced_completions != 0, timing);
    last->leave_commands();
  }
  EXPECT_EQ(tally.formats, rounds);
  EXPECT_EQ(tally.cuts, rounds);
  EXPECT_GT(tally.blocks_checked, 0);
  drive::Subsystem reopened(image::open_image(folder / "drive.img"));
  EXPECT_NO_THROW(reopened.close());
}

TEST(Stress, HostsShareAFileImageThroughFormatsAndPowerCuts) { stress(false); }

TEST(Stress, HostsShareTheFlashModelThroughFormatsAndPowerCuts) { stress(true); }

}  // namespace
}  // namespace furrow::test
