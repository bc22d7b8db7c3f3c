// What holds for a drive in memory, on an image and behind a server alike.

#include <furrow/furrow.hpp>

#include <cstdlib>
#include <map>
#include <thread>

#include "api/support.hpp"

namespace {
thread_local std::size_t allocations = 0;
}

void* operator new(std::size_t size, const std::nothrow_t& /*tag*/) noexcept {
  ++allocations;
  return std::malloc(size + 1);
}
void* operator new(std::size_t size) {
  if (void* memory = operator new(size, std::nothrow)) return memory;
  throw std::bad_alloc();
}
void operator delete(void* memory) noexcept { std::free(memory); }
void operator delete(void* memory, std::size_t /*size*/) noexcept { std::free(memory); }

namespace furrow::test {
namespace {

using namespace std::chrono_literals;
using testing::ElementsAre;
using testing::HasSubstr;
using testing::IsEmpty;

class Links : public testing::TestWithParam<std::string> {
 protected:
  bool served() const { return GetParam() == "served"; }
  /// The one that can move the drive's clock.
  Drive& keeper() { return served() ? *owner : drive; }

  Drive make() {
    const Options options{.queue_depth = 8};
    if (GetParam() == "image") return Drive::create(image.path, small, options);
    if (!served()) return Drive::in_memory(small, options);
    server = owner.emplace(Drive::in_memory(small)).serve();
    return Drive::open(server->target(), options);
  }

  Zone zone(ZoneIndex index) { return drive.zone(index).check(); }

  std::vector<std::byte> read(Lba lba, std::size_t count) {
    auto data = blocks(count, '?');
    drive.read(lba, data).check();
    return data;
  }

  std::vector<ZoneIndex> matching(ZoneFilter filter) {
    std::vector<ZoneIndex> indexes;
    for (const Zone& each : drive.zones(filter).check()) indexes.push_back(each.index);
    return indexes;
  }

  ScratchImage image;
  std::optional<Drive> owner;
  std::optional<Server> server;
  Drive drive = make();
};

INSTANTIATE_TEST_SUITE_P(Over, Links, testing::Values("memory", "image", "served"),
                         [](const auto& link) { return link.param; });

TEST_P(Links, GeometryIsThatOfTheSettings) {
  const Geometry& it = drive.geometry();
  EXPECT_EQ(drive.nsid(), 1U);
  EXPECT_EQ(std::tuple(it.blocks, it.block_bytes, it.metadata_bytes, it.max_transfer),
            std::tuple(2048U, 4096U, 0U, 64U));
  EXPECT_EQ(std::tuple(it.zones, it.zone_size, it.max_append, it.max_open, it.max_active,
                       it.extension_bytes),
            std::tuple(8U, 256U, 32U, 3U, 5U, 64U));
  EXPECT_EQ(std::tuple(it.zrwa_count, it.zrwa_size, it.zrwa_granularity), std::tuple(2U, 16U, 4U));
  EXPECT_TRUE(it.zoned && it.variable_capacity && it.excursions && it.explicit_flush &&
              !it.read_across_zones);
  EXPECT_EQ(it.reset_limits, (std::array{10s, 20s, 30s, 40s}));
  EXPECT_EQ(it.finish_limits, (std::array{50s, 60s, 70s, 80s}));
  EXPECT_EQ(it.zone_of(it.zone_start(3) + 255), 3U);
}

TEST_P(Links, ReadsWhatWasWrittenAndCountsIt) {
  drive.write(256, blocks(2, 'w')).check();
  drive.write_zeroes(258, 1).check();
  EXPECT_EQ(drive.append(1, blocks(3, 'p'), Fua::yes).check(), 259U);
  drive.flush().check();
  EXPECT_EQ(read(256, 2), blocks(2, 'w'));
  EXPECT_EQ(read(258, 1), blocks(1, 0));
  EXPECT_EQ(read(259, 3), blocks(3, 'p'));
  EXPECT_EQ(drive.last_refusal(), "");

  const Result<> refused = drive.write(300, blocks(1));
  EXPECT_EQ(refused.status, Status::zone_invalid_write);
  EXPECT_REFUSED(refused.check(), StatusError, "write failed: Zone Invalid Write (1/BCh)");
  EXPECT_THAT(drive.last_refusal(), HasSubstr("write pointer"));

  drive.finish_zone(1).check();
  const Statistics it = drive.statistics();
  EXPECT_EQ(std::tuple(it.commands, it.errors, it.read_bytes, it.written_bytes, it.flash_bytes,
                       it.padding_bytes),
            std::tuple(9U, 1U, 6 * block, 6 * block, 192 * block, 186 * block));
}

TEST_P(Links, ManagesAndReportsZones) {
  drive.write(0, blocks(1)).check();
  drive.open_zone(1).check();
  drive.append(2, blocks(5)).check();
  drive.close_zone(2).check();
  drive.finish_zone(3).check();
  drive.inject(4, Mishap::read_only).check();
  drive.inject(5, Mishap::read_only).check();
  drive.offline_zone(5).check();
  EXPECT_THAT(matching(ZoneFilter::implicitly_opened), ElementsAre(0));
  EXPECT_THAT(matching(ZoneFilter::explicitly_opened), ElementsAre(1));
  EXPECT_THAT(matching(ZoneFilter::closed), ElementsAre(2));
  EXPECT_THAT(matching(ZoneFilter::full), ElementsAre(3));
  EXPECT_THAT(matching(ZoneFilter::read_only), ElementsAre(4));
  EXPECT_THAT(matching(ZoneFilter::offline), ElementsAre(5));
  const Zone it = zone(2);
  EXPECT_EQ(std::tuple(it.index, it.state, it.start, it.capacity, it.write_pointer),
            std::tuple(2U, ZoneState::closed, 512U, 192U, 517U));
  EXPECT_THAT(it.extension, IsEmpty());

  EXPECT_FALSE(drive.reset_zone(3).check());
  EXPECT_EQ(drive.reset_zone(5).status, Status::invalid_zone_transition);
  drive.manage_all_zones(ZoneAction::reset).check();
  drive.repair(5).check();
  EXPECT_THAT(matching(ZoneFilter::empty), ElementsAre(0, 1, 2, 3, 5, 6, 7));

  std::vector extension(3, std::byte{7});
  drive.set_extension(6, extension, Zrwa::yes).check();
  extension.resize(64);
  EXPECT_EQ(zone(6).extension, extension);
  EXPECT_EQ(drive.zones().check().at(6).extension, extension);
  EXPECT_TRUE(zone(6).has_zrwa);
}

TEST_P(Links, RewritesBlocksInAZrwa) {
  drive.open_zone(0, Zrwa::yes).check();
  drive.write(2, blocks(2, 'x')).check();
  drive.write(0, blocks(4, 'y')).check();
  EXPECT_EQ(zone(0).write_pointer, 0U);
  drive.flush_zrwa(3).check();
  EXPECT_EQ(zone(0).write_pointer, 4U);
  EXPECT_EQ(read(0, 4), blocks(4, 'y'));
  EXPECT_EQ(drive.statistics().zrwa_saved_bytes, 2 * block);
}

TEST_P(Links, RefusesWhatNoCommandCanExpress) {
  std::vector<std::byte> odd(100);
  EXPECT_REFUSED(drive.zone(8), UsageError, "no zone 8: zones are counted from 0 to 7");
  EXPECT_REFUSED(drive.reset_zone(8), UsageError, "no zone 8");
  EXPECT_REFUSED(drive.repair(8), UsageError, "no zone 8");
  EXPECT_REFUSED(drive.submit_append(0, 8, blocks(1)), UsageError, "no zone 8");
  EXPECT_REFUSED(drive.write(0, odd), UsageError, "100 bytes are not a whole number");
  EXPECT_REFUSED(drive.submit_read(0, 0, odd), UsageError, "100 bytes are not a whole number");
  EXPECT_REFUSED(drive.submit_write(0, 0, {}), UsageError, "blocks, not 0");
  EXPECT_REFUSED(drive.set_extension(0, odd), UsageError, "hold 64");
  EXPECT_REFUSED(drive.recommend_reset(0, 256), UsageError, "0 to 3, not 256");
  EXPECT_REFUSED(drive.execute(Queue::io, {.nsid = 1}, odd), UsageError, "moves no data");
  EXPECT_REFUSED(drive.wait(), UsageError, "nothing to wait for");
  EXPECT_REFUSED(drive.advance(-1ns), UsageError, "backwards");
  EXPECT_REFUSED(drive.advance(Duration::max()), UsageError, "so far");
  EXPECT_EQ(drive.write(0, blocks(128)).status, Status::invalid_field);
  EXPECT_EQ(drive.outstanding(), 0U);
}

TEST_P(Links, ExecutesAnyCommandAndFollowsAFormat) {
  auto page = blocks(1);
  ASSERT_TRUE(drive.execute(Queue::admin, {.opcode = 0x06, .nsid = 1}, page).ok());
  EXPECT_EQ(page[1], std::byte{2048 / 256});
  drive.append(1, page).check();
  EXPECT_EQ(drive.execute(Queue::io, {.opcode = 0x7d, .nsid = 1, .cdw10 = 256}, page).result, 257U);
  EXPECT_EQ(drive.execute(Queue::io, {.opcode = 0x7c, .nsid = 1}).status, Status::invalid_opcode);

  // The first of the formats, which are 4 bytes each from byte 128, with 512 bytes and no metadata.
  std::uint32_t format = 0;
  while (page.at(130 + 4 * format) != std::byte{9}) ++format;
  ASSERT_TRUE(drive.execute(Queue::admin, {.opcode = 0x80, .nsid = 1, .cdw10 = format}).ok());
  EXPECT_EQ(drive.geometry().block_bytes, 512U);
  EXPECT_EQ(zone(1).start, 2048U);
}

TEST_P(Links, GivesEveryTagBackThoughTheQueueIsShorter) {
  const auto data = blocks(1, 'q');
  auto back = blocks(1);
  drive.open_zone(0, Zrwa::yes).check();
  for (std::uint64_t tag = 0; tag < 20; ++tag) drive.submit_append(tag, 1, data);
  for (Lba lba = 0; lba < 4; ++lba) drive.submit_write(20 + lba, lba, data, Fua::yes);
  drive.submit_flush_zrwa(24, 3);
  drive.submit_read(25, 256, back);
  drive.submit_manage(26, 2, ZoneAction::finish);
  drive.submit_flush(27);
  drive.submit(28, Queue::io, {.opcode = 0x7c, .nsid = 1});
  EXPECT_EQ(zone(0).write_pointer, 4U);
  EXPECT_EQ(drive.outstanding(), 29U);

  std::map<std::uint64_t, Completion> done;
  while (drive.outstanding() != 0) {
    const Completion each =
        done.size() % 2 == 0 ? drive.wait() : drive.poll(Duration::max()).value();
    EXPECT_EQ(each.status, each.tag == 28 ? Status::invalid_opcode : Status::success);
    done[each.tag] = each;
  }
  EXPECT_EQ(done.size(), 29U);
  EXPECT_EQ(done[19].result, 256U + 19);
  EXPECT_EQ(back, data);
  EXPECT_EQ(zone(2).state, ZoneState::full);
  EXPECT_FALSE(drive.poll());
  EXPECT_FALSE(drive.poll(Duration::max()));
}

TEST_P(Links, SubmitsWithoutAllocating) {
  auto data = blocks(1);
  drive.open_zone(0, Zrwa::yes).check();
  Lba next = 0;
  const auto round = [&] {
    const std::size_t before = allocations;
    for (Lba lba = 0; lba < 16; ++lba) {
      drive.submit_write(lba, next++, data);
      drive.submit_read(lba, 256, data);
    }
    while (drive.outstanding() != 0) EXPECT_TRUE(drive.wait().ok());
    return allocations - before;
  };
  EXPECT_GT(round(), 0U);
  for (int i = 0; i < 3; ++i) round();
  EXPECT_EQ(round(), 0U);
}

TEST_P(Links, KeepsAnEventThatComesDuringIo) {
  drive.enable_zone_events().check();
  EXPECT_FALSE(drive.next_event());
  drive.write(0, blocks(1)).check();
  drive.submit_flush(1);
  drive.connect().inject(0, Mishap::excursion).check();
  EXPECT_EQ(drive.wait().tag, 1U);
  EXPECT_TRUE(zone(0).finished_by_controller);
  const Event event = drive.next_event(Duration::max()).value();
  EXPECT_TRUE(event.zones_changed());
  EXPECT_EQ(std::tuple(event.log_page, event.nsid), std::tuple(0xbf, 1U));
  EXPECT_THAT(drive.changed_zones().check(), ElementsAre(0));
  EXPECT_THAT(drive.changed_zones().check(), IsEmpty());
  EXPECT_FALSE(drive.next_event());
}

TEST_P(Links, HearsOfWhatChangedWhileItWasDisconnected) {
  drive.enable_zone_events().check();
  Drive other = drive.connect();
  other.cut_power().check();
  EXPECT_THROW(drive.next_event(60s), LinkError);
  other.inject(3, Mishap::offline).check();
  drive.reconnect();
  EXPECT_TRUE(drive.next_event().value().zones_changed());
  EXPECT_FALSE(drive.next_event());
  EXPECT_THAT(drive.changed_zones().check(), ElementsAre(3));
  other.inject(4, Mishap::offline).check();
  EXPECT_TRUE(drive.next_event(60s).value().zones_changed());
}

TEST_P(Links, RecommendationsExpireAsTheClockIsAdvanced) {
  drive.write(0, blocks(1)).check();
  drive.finish_zone(1).check();
  drive.recommend_finish(0, 2).check();
  drive.recommend_reset(1, 1).check();
  EXPECT_TRUE(zone(0).finish_recommended && zone(1).reset_recommended);
  EXPECT_EQ(std::tuple(zone(0).time_limit, zone(1).time_limit), std::tuple(70s, 20s));
  EXPECT_THAT(matching(ZoneFilter::attention), ElementsAre(0, 1));
  drive.withdraw_recommendation(1).check();
  EXPECT_EQ(drive.withdraw_recommendation(1).status, Status::inject_nothing_recommended);

  drive.changed_zones().check();
  drive.enable_zone_events().check();
  const Duration start = keeper().now();
  keeper().advance(70s - 1ns);
  EXPECT_EQ(zone(0).state, ZoneState::implicitly_opened);
  keeper().advance(1ns);
  EXPECT_TRUE(drive.next_event(60s).value().zones_changed());
  EXPECT_EQ(keeper().now() - start, 70s);
  EXPECT_EQ(zone(0).state, ZoneState::full);
}

TEST_P(Links, FailsAsItIsToldTo) {
  auto data = blocks(1);
  drive.write(0, data).check();
  drive.inject_read_error(0).check();
  EXPECT_EQ(drive.read(0, data).status, Status::unrecovered_read_error);
  drive.inject_write_error(256).check();
  EXPECT_EQ(drive.write(256, data).status, Status::write_fault);

  drive.finish_zone(2).check();
  drive.set_capacity_at_reset(2, 64).check();
  EXPECT_TRUE(drive.reset_zone(2).check());
  EXPECT_EQ(zone(2).capacity, 64U);

  drive.inject(3, Mishap::offline, When::during_next_send).check();
  EXPECT_EQ(zone(3).state, ZoneState::empty);
  EXPECT_EQ(drive.open_zone(3).status, Status::zone_offline);
}

TEST_P(Links, GoesOnAfterAPowerCut) {
  const auto data = blocks(3);
  drive.write(0, blocks(2, 'f'), Fua::yes).check();
  drive.write(2, data).check();
  EXPECT_EQ(drive.cut_power(0, Keep::none).check(), 3U);
  EXPECT_EQ(std::tuple(zone(0).state, zone(0).write_pointer), std::tuple(ZoneState::closed, 2U));
  EXPECT_EQ(read(0, 2), blocks(2, 'f'));

  drive.submit_write(1, 2, data);
  EXPECT_EQ(zone(0).write_pointer, 5U);
  EXPECT_EQ(drive.cut_power(0, Keep::all).check(), 0U);
  EXPECT_EQ(drive.outstanding(), 0U);
  EXPECT_EQ(drive.append(0, data).check(), 5U);
}

TEST_P(Links, APowerCutTakesLibertiesAndWaitsForACommand) {
  drive.write(0, blocks(2, 'f'), Fua::yes).check();
  drive.reset_zone(0).check();
  drive.write(0, blocks(3)).check();
  EXPECT_EQ(drive.cut_power_allowing("lose,undo", 0, Keep::none).check(), 3U);
  EXPECT_EQ(read(0, 2), blocks(2, 'f'));

  const auto data = blocks(1);
  Drive other = drive.connect();
  other.cut_power_after(3, "none", 0, Keep::none).check();
  other.flush().check();
  for (std::uint64_t tag = 0; tag < 4; ++tag) drive.submit_append(tag, 0, data, Fua::yes);
  EXPECT_EQ(drive.wait().tag, 0U);
  EXPECT_THROW(drive.wait(), LinkError);
  drive.reconnect();
  EXPECT_EQ(zone(0).write_pointer, 3U);
  EXPECT_THROW(std::ignore = drive.cut_power_after(0), UsageError);
  EXPECT_THROW(std::ignore = drive.cut_power_allowing("all"), UsageError);
}

TEST_P(Links, EachThreadHasAConnectionOfItsOwn) {
  std::vector<std::jthread> threads;
  threads.reserve(3);
  for (int i = 0; i < 3; ++i) {
    threads.emplace_back([own = drive.connect()]() mutable {
      for (int n = 0; n < 10; ++n) EXPECT_TRUE(own.append(0, blocks(1), Fua::yes).ok());
    });
  }
  // Far more than the timeout, while the others wait for the disk.
  for (int n = 0; n < 1000; ++n) keeper().advance(1h);
  threads.clear();
  EXPECT_EQ(zone(0).write_pointer, 30U);
}

TEST_P(Links, ThrowsOnceClosedOrMovedFrom) {
  const auto data = blocks(1);
  Drive moved = std::move(drive);
  EXPECT_REFUSED(drive.flush(), UsageError, "closed or moved from");
  moved.submit_write(1, 0, data, Fua::yes);
  moved.close();
  EXPECT_REFUSED(moved.geometry(), UsageError, "closed or moved from");
  EXPECT_REFUSED(moved.close(), UsageError, "closed or moved from");
}

}  // namespace
}  // namespace furrow::test
