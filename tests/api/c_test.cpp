// The C API: that each call reaches its C++ one with its arguments, and what is C's own.

#include <furrow/furrow.h>

#include <algorithm>
#include <array>
#include <thread>

#include "api/support.hpp"

namespace furrow::test {
namespace {

using testing::ElementsAre;
using testing::HasSubstr;

constexpr std::int64_t second = 1'000'000'000;

#define OK(call) ASSERT_EQ(call, FURROW_OK) << furrow_last_error()

void expect_misuse(int code, const char* words) {
  EXPECT_EQ(code, FURROW_USAGE_ERROR) << words;
  EXPECT_THAT(furrow_last_error(), HasSubstr(words));
}

class C : public testing::Test {
 protected:
  void SetUp() override { OK(furrow_in_memory(small.c_str(), nullptr, &drive)); }
  void TearDown() override { OK(furrow_close(drive)); }

  furrow_zone zone(std::uint32_t index) {
    furrow_zone it{};
    EXPECT_EQ(furrow_get_zone(drive, index, &it, sizeof it), FURROW_OK);
    return it;
  }

  furrow_drive* drive = nullptr;
  std::vector<std::byte> data = blocks(4, 'c');
  std::vector<std::byte> back = blocks(4, '?');
  std::size_t count = 99;
};

TEST_F(C, ReordersAppends) {
  OK(furrow_reorder(drive, 1));
  for (std::uint64_t tag = 0; tag < 8; ++tag)
    OK(furrow_submit_append(drive, tag, 0, data.data(), block, 0));
  std::vector<std::uint64_t> tags;
  for (furrow_completion done{}; tags.size() < 8; tags.push_back(done.tag))
    OK(furrow_wait(drive, &done));
  EXPECT_THAT(tags, testing::UnorderedElementsAre(0, 1, 2, 3, 4, 5, 6, 7));
  EXPECT_FALSE(std::ranges::is_sorted(tags));
}

TEST_F(C, GivesTheGeometry) {
  furrow_geometry it;
  OK(furrow_get_geometry(drive, &it, sizeof it));
  EXPECT_THAT((std::vector<std::uint64_t>{it.blocks, it.nsid, it.block_bytes, it.metadata_bytes,
                                          it.max_transfer, it.zones, it.zone_size, it.max_append,
                                          it.max_open, it.max_active, it.extension_bytes,
                                          it.zrwa_count, it.zrwa_size, it.zrwa_granularity,
                                          it.reset_limits[1], it.finish_limits[3]}),
              testing::ElementsAreArray<std::uint64_t>(
                  {2048, 1, 4096, 0, 64, 8, 256, 32, 3, 5, 64, 2, 16, 4, 20, 80}));
  EXPECT_TRUE(it.zoned && it.variable_capacity && it.excursions && it.explicit_flush &&
              !it.read_across_zones);
  EXPECT_STREQ(furrow_library_version(), FURROW_VERSION);
}

TEST_F(C, MovesBlocksAndLosesThoseNotFlushed) {
  std::uint64_t value = 0;
  OK(furrow_write_zeroes(drive, 256, 2));
  OK(furrow_flush(drive));
  OK(furrow_append(drive, 1, data.data(), data.size(), FURROW_FUA, &value));
  EXPECT_EQ(value, 258U);
  OK(furrow_write(drive, 262, data.data(), block, 0));
  OK(furrow_read(drive, 258, back.data(), back.size()));
  EXPECT_EQ(back, data);

  EXPECT_EQ(furrow_write(drive, 1, data.data(), block, 0), FURROW_STATUS_ZONE_INVALID_WRITE);
  EXPECT_STREQ(furrow_last_error(), "write failed: Zone Invalid Write (1/BCh)");
  const char* reason = nullptr;
  OK(furrow_last_refusal(drive, &reason));
  EXPECT_THAT(reason, HasSubstr("write pointer"));
  furrow_statistics it;
  OK(furrow_get_statistics(drive, &it, sizeof it));
  EXPECT_THAT((std::array{it.commands, it.errors, it.read_bytes, it.written_bytes, it.flash_bytes,
                          it.padding_bytes, it.zrwa_saved_bytes}),
              ElementsAre(6, 1, 4 * block, 7 * block, 7 * block, 0, 0));

  OK(furrow_cut_power(drive, 1, FURROW_KEEP_NONE, &value));
  EXPECT_EQ(value, 1U);
  EXPECT_EQ(zone(1).write_pointer, 262U);
}

TEST_F(C, CutsThePowerWithLiberties) {
  OK(furrow_write(drive, 0, data.data(), block, FURROW_FUA));
  OK(furrow_manage_all_zones(drive, FURROW_ACTION_RESET));
  OK(furrow_cut_power_allowing(drive, nullptr, 0, FURROW_KEEP_NONE, nullptr));
  EXPECT_EQ(zone(0).write_pointer, 1U);
  OK(furrow_cut_power_after(drive, 1, "lose", 0, FURROW_KEEP_NONE));
  EXPECT_EQ(furrow_write(drive, 1, data.data(), block, FURROW_FUA), FURROW_LINK_ERROR);
  OK(furrow_reconnect(drive));
  EXPECT_EQ(zone(0).write_pointer, 1U);
}

TEST_F(C, ManagesAndReportsZones) {
  OK(furrow_open_zone(drive, 1, FURROW_ZRWA));
  OK(furrow_write(drive, 256, data.data(), data.size(), 0));
  OK(furrow_flush_zrwa(drive, 259));
  OK(furrow_close_zone(drive, 1));
  OK(furrow_set_extension(drive, 2, "label", 5, 0));
  OK(furrow_finish_zone(drive, 3));
  EXPECT_EQ(zone(3).state, FURROW_ZONE_FULL);

  OK(furrow_get_zones(drive, FURROW_FILTER_EMPTY, nullptr, 0, 0, &count));
  EXPECT_EQ(count, 5U);
  std::array<furrow_zone, 2> zones{};
  OK(furrow_get_zones(drive, FURROW_FILTER_CLOSED, zones.data(), sizeof zones[0], 1, &count));
  EXPECT_EQ(count, 2U);
  EXPECT_EQ(std::tuple(zones[0].index, zones[0].start, zones[0].capacity, zones[0].write_pointer,
                       zones[0].has_zrwa, zones[1].index),
            std::tuple(1U, 256U, 192U, 260U, true, 0U));

  std::string extension(70, '?');
  EXPECT_TRUE(zone(2).has_extension);
  OK(furrow_get_extension(drive, 2, extension.data(), extension.size()));
  EXPECT_EQ(extension, "label" + std::string(65, '\0'));
  expect_misuse(furrow_get_extension(drive, 2, extension.data(), 63), "64 bytes, not 63");

  bool changed = false;
  OK(furrow_set_capacity_at_reset(drive, 3, 64));
  OK(furrow_reset_zone(drive, 3, &changed));
  EXPECT_TRUE(changed && zone(3).capacity == 64);
  OK(furrow_manage_all_zones(drive, FURROW_ACTION_RESET));
  EXPECT_EQ(zone(1).state, FURROW_ZONE_EMPTY);
}

TEST_F(C, SubmitsAndExecutes) {
  const furrow_command append{.opcode = 0x7d, .nsid = 1, .cdw10 = 256, .cdw12 = 3};
  std::uint64_t result = 0;
  OK(furrow_execute(drive, FURROW_QUEUE_IO, &append, data.data(), data.size(), &result));
  EXPECT_EQ(result, 256U);
  EXPECT_EQ(furrow_execute(drive, FURROW_QUEUE_ADMIN, &append, nullptr, 0, nullptr),
            FURROW_STATUS_INVALID_OPCODE);

  OK(furrow_open_zone(drive, 0, FURROW_ZRWA));
  OK(furrow_submit(drive, 0, FURROW_QUEUE_IO, &append, data.data(), data.size()));
  OK(furrow_submit_append(drive, 1, 1, data.data(), data.size(), 0));
  OK(furrow_submit_write(drive, 2, 0, data.data(), data.size(), FURROW_FUA));
  OK(furrow_submit_flush_zrwa(drive, 3, 3));
  OK(furrow_submit_read(drive, 4, 0, back.data(), back.size()));
  OK(furrow_submit_flush(drive, 5));
  OK(furrow_submit_manage(drive, 6, 2, FURROW_ACTION_CLOSE));
  OK(furrow_outstanding(drive, &count));
  EXPECT_EQ(count, 7U);

  furrow_completion done;
  for (std::uint64_t tag = 0; tag < 6; ++tag) {
    OK(furrow_wait(drive, &done));
    EXPECT_EQ(std::tuple(done.tag, done.status, done.result),
              std::tuple(tag, 0, tag < 2 ? 260 + 4 * tag : 0));
  }
  OK(furrow_poll(drive, 0, &done));
  EXPECT_EQ(done.status, FURROW_STATUS_INVALID_ZONE_TRANSITION);
  EXPECT_EQ(furrow_poll(drive, INT64_MAX, &done), FURROW_NOTHING_YET);
  EXPECT_EQ(back, data);
  EXPECT_EQ(zone(0).write_pointer, 4U);
}

TEST_F(C, RecommendsAndTellsOfChanges) {
  furrow_event event;
  OK(furrow_enable_zone_events(drive));
  EXPECT_EQ(furrow_next_event(drive, second, &event), FURROW_NOTHING_YET);
  OK(furrow_append(drive, 0, data.data(), block, 0, nullptr));
  OK(furrow_finish_zone(drive, 1));
  OK(furrow_recommend_finish(drive, 0, 1));
  OK(furrow_recommend_reset(drive, 1, 3));
  EXPECT_TRUE(zone(0).finish_recommended && zone(0).time_limit == 60);
  EXPECT_TRUE(zone(1).reset_recommended && zone(1).time_limit == 40);
  OK(furrow_next_event(drive, 0, &event));
  EXPECT_EQ(
      std::tuple(event.type, event.information, event.log_page, event.zones_changed, event.nsid),
      std::tuple(2, 0xef, 0xbf, true, 1U));
  for (std::uint32_t expected = 0, changed = 9; expected < 2; ++expected) {
    OK(furrow_changed_zones(drive, &changed, 1, &count));
    EXPECT_EQ(std::tuple(count, changed), std::tuple(1U, expected));
  }

  OK(furrow_withdraw_recommendation(drive, 1));
  EXPECT_FALSE(zone(1).reset_recommended);
  std::int64_t now = 0;
  OK(furrow_advance(drive, 60 * second));
  OK(furrow_now(drive, &now));
  EXPECT_EQ(now, 61 * second);
  EXPECT_TRUE(zone(0).finished_by_controller);
}

TEST_F(C, InjectsFaults) {
  OK(furrow_write(drive, 0, data.data(), block, 0));
  OK(furrow_inject_read_error(drive, 0));
  EXPECT_EQ(furrow_read(drive, 0, back.data(), block), FURROW_STATUS_UNRECOVERED_READ_ERROR);
  OK(furrow_inject_write_error(drive, 256));
  EXPECT_EQ(furrow_write(drive, 256, data.data(), block, 0), FURROW_STATUS_WRITE_FAULT);
  OK(furrow_inject_transient_write_error(drive, 256));
  EXPECT_EQ(furrow_write(drive, 256, data.data(), block, 0), FURROW_STATUS_WRITE_FAULT);
  OK(furrow_inject(drive, 2, FURROW_MISHAP_READ_ONLY, 0));
  OK(furrow_offline_zone(drive, 2));
  EXPECT_EQ(zone(2).state, FURROW_ZONE_OFFLINE);
  OK(furrow_repair(drive, 2));
  OK(furrow_inject(drive, 2, FURROW_MISHAP_OFFLINE, FURROW_DURING_NEXT_SEND));
  EXPECT_EQ(zone(2).state, FURROW_ZONE_EMPTY);
  EXPECT_EQ(furrow_open_zone(drive, 2, 0), FURROW_STATUS_ZONE_OFFLINE);
}

TEST_F(C, ServesAnImageAndTellsKindsOfErrorApart) {
  const ScratchImage image;
  furrow_drive* local = drive;
  EXPECT_EQ(furrow_open(image.path.c_str(), nullptr, &local), FURROW_ERROR);
  EXPECT_EQ(local, nullptr);
  OK(furrow_create(image.path.c_str(), small.c_str(), nullptr, &local));
  furrow_server* server = nullptr;
  OK(furrow_serve(local, nullptr, &server));
  OK(furrow_close(local));
  EXPECT_STREQ(furrow_server_address(server), "127.0.0.1");
  EXPECT_EQ(furrow_server_target(server),
            "tcp://127.0.0.1:" + std::to_string(furrow_server_port(server)) + "/" +
                furrow_server_nqn(server));

  furrow_drive* remote = nullptr;
  furrow_drive* another = nullptr;
  OK(furrow_open(furrow_server_target(server), nullptr, &remote));
  OK(furrow_connect(remote, &another));
  OK(furrow_cut_power(another, 0, FURROW_KEEP_SOME, nullptr));
  furrow_event event;
  EXPECT_EQ(furrow_next_event(remote, 60 * second, &event), FURROW_LINK_ERROR);
  OK(furrow_reconnect(remote));
  OK(furrow_flush(remote));
  furrow_server_close(server);
  OK(furrow_close(remote));
  OK(furrow_close(another));

  EXPECT_STREQ(furrow_describe(FURROW_STATUS_ZONE_FULL), "Zone Is Full (1/B9h)");
  EXPECT_STREQ(furrow_describe(FURROW_LINK_ERROR), "link error");
  EXPECT_STREQ(furrow_describe(-100), "unknown code");
  std::thread([] { EXPECT_STREQ(furrow_last_error(), ""); }).join();
}

TEST_F(C, RefusesBadArgumentsBeforeItActs) {
  furrow_drive* none = nullptr;
  furrow_zone it;
  const furrow_command reserved{.reserved = {0, 1}};
  OK(furrow_submit_flush(drive, 1));
  expect_misuse(furrow_wait(drive, nullptr), "`completion` is null");
  expect_misuse(furrow_flush(nullptr), "`drive` is null");
  expect_misuse(furrow_in_memory(nullptr, nullptr, &none), "`settings` is null");
  expect_misuse(furrow_in_memory("", nullptr, nullptr), "`drive` is null");
  expect_misuse(furrow_in_memory("--zoens 3", nullptr, &none), "did you mean --zones?");
  expect_misuse(furrow_read(drive, 0, nullptr, block), "buffer is null");
  expect_misuse(furrow_get_zone(drive, 0, &it, 8), "sizeof");
  expect_misuse(furrow_get_zone(drive, 8, &it, sizeof it), "no zone 8");
  expect_misuse(furrow_get_zones(drive, 8, &it, sizeof it, 1, &count), "FURROW_FILTER_");
  expect_misuse(furrow_get_zones(drive, 0, nullptr, sizeof it, 1, &count), "`zones` is null");
  expect_misuse(furrow_open_zone(drive, 0, FURROW_FUA), "0 or FURROW_ZRWA");
  expect_misuse(furrow_manage_all_zones(drive, 256 + FURROW_ACTION_RESET), "FURROW_ACTION_");
  expect_misuse(furrow_inject(drive, 0, 10, 0), "FURROW_MISHAP_");
  expect_misuse(furrow_cut_power(drive, 0, -1, nullptr), "FURROW_KEEP_");
  expect_misuse(furrow_submit(drive, 0, FURROW_QUEUE_IO, &reserved, nullptr, 0), "`reserved`");
  OK(furrow_outstanding(drive, &count));
  EXPECT_EQ(count, 1U);
  OK(furrow_close(nullptr));
  furrow_server_close(nullptr);
  EXPECT_EQ(furrow_server_target(nullptr), nullptr);
}

TEST_F(C, TakesTheLongerStructuresOfANewerProgram) {
  struct LongerZone {
    furrow_zone known;
    std::uint64_t later = 1;
  };
  std::array<LongerZone, 2> zones{};
  OK(furrow_get_zones(drive, FURROW_FILTER_ALL, &zones[0].known, sizeof zones[0], 2, &count));
  EXPECT_EQ(std::tuple(zones[0].later, zones[1].known.start), std::tuple(0U, 256U));

  struct {
    furrow_options known;
    std::uint64_t later;
  } options{{.size = sizeof options, .timing = 1}, 0};
  furrow_drive* timed = nullptr;
  furrow_server* server = nullptr;
  OK(furrow_in_memory("", &options.known, &timed));
  expect_misuse(furrow_serve(timed, ":0", &server), "ClockKind::real");
  OK(furrow_close(timed));
  options.later = 1;
  expect_misuse(furrow_in_memory("", &options.known, &timed), "use a newer one");
}

TEST_F(C, PassesEachOptionOn) {
  const auto make = [](furrow_options options) {
    furrow_drive* made = nullptr;
    return furrow_in_memory("", &options, &made);
  };
  constexpr std::size_t size = sizeof(furrow_options);
  expect_misuse(make({}), "`size` is 0");
  expect_misuse(make({.size = size, .host_nqn = "me"}), "not an NQN");
  expect_misuse(make({.size = size, .timeout_ns = -1}), "timeout");
  EXPECT_EQ(make({.size = size, .nsid = 2}), FURROW_ERROR);
  EXPECT_THAT(furrow_last_error(), HasSubstr("no namespace 2"));
  expect_misuse(make({.size = size, .clock = 2}), "FURROW_CLOCK_");
}

}  // namespace
}  // namespace furrow::test
