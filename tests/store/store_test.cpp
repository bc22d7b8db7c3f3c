#include "store/store.hpp"

#include <gmock/gmock.h>

#include <atomic>
#include <thread>

#include "store/simulated_disk.hpp"
#include "support/pattern.hpp"
#include "support/temp_dir.hpp"

namespace furrow::store::test {
namespace {

using furrow::test::pattern;
using testing::HasSubstr;
using testing::ThrowsMessage;
namespace fs = std::filesystem;

constexpr RegionState some_state{std::byte{7}};

Blueprint small() { return {.shape = {4, 256 * kib, 64, false, 16, 32 * kib}, .profile = "a = 1"}; }

std::error_code write_block(Store& store, RegionIndex region, std::uint32_t at, int seed) {
  const Buffer data = pattern(4096, seed);
  return store.write({region, at, 1}, std::array{Bytes(data)}, {}, some_state);
}

bool holds(const Store& store, RegionIndex region, std::uint32_t at, int seed) {
  Buffer data(4096);
  return !store.read({region, at, 1}, data, {}) && data == pattern(4096, seed);
}

auto refuses(const std::string& cause) { return ThrowsMessage<Error>(HasSubstr(cause)); }

class Image : public testing::Test {
 protected:
  /// With a block map, an overwrite and an extension in region 1.
  std::unique_ptr<Store> make_used() {
    create(path, small(), true);
    auto store = open(path);
    for (const int seed : {1, 2}) EXPECT_FALSE(write_block(*store, 1, 5, seed));
    EXPECT_FALSE(store->set_extension(1, pattern(64, 3), some_state));
    return store;
  }
  Layout layout() const { return Layout(read_label(*open_file(path, Access::read_only)).header); }
  Buffer contents() const {
    Buffer bytes(fs::file_size(path));
    EXPECT_FALSE(open_file(path, Access::read_only)->read(0, bytes));
    return bytes;
  }
  void scribble(std::uint64_t offset) const {
    EXPECT_FALSE(open_file(path, Access::read_write)->write(offset, bytes_of('\x0f')));
  }
  void expect_refusal(const std::string& cause) const {
    const Buffer before = contents();
    EXPECT_THAT([&] { open(path); }, refuses(cause));
    EXPECT_TRUE(contents() == before) << cause;
  }

  furrow::test::TempDir dir;
  fs::path path = dir / "image";
};

TEST_F(Image, HandsOverTheMemoOnlyAfterACleanClose) {
  EXPECT_FALSE(make_used()->close(Notes{std::byte{1}}, pattern(999, 4)));
  auto store = open(path);
  EXPECT_TRUE(store->was_closed_cleanly());
  EXPECT_EQ(store->blueprint().profile, "a = 1");
  EXPECT_EQ(store->notes(), Notes{std::byte{1}});
  EXPECT_EQ(store->take_resume_state(), pattern(999, 4));
  EXPECT_FALSE(store->set_notes(Notes{std::byte{2}}));
  store.reset();
  store = open(path);
  EXPECT_FALSE(store->was_closed_cleanly());
  EXPECT_EQ(store->notes(), Notes{std::byte{2}});
  EXPECT_TRUE(store->take_resume_state().empty());
  EXPECT_TRUE(holds(*store, 1, 5, 2));
}

TEST_F(Image, RecoversReadOnlyWithoutBeingTouched) {
  make_used();
  const Buffer before = contents();
  EXPECT_TRUE(holds(*open_read_only(path), 1, 5, 2));
  EXPECT_TRUE(contents() == before);
}

TEST_F(Image, IsRefusedUntouchedWhenDamaged) {
  make_used();
  const Layout at = layout();
  const std::vector<std::pair<std::uint64_t, std::string>> cases = {
      {0, "not a Furrow image"},
      {8, "version 15, newer"},
      {20, "header fails"},
      {Layout::profile_offset, "profile fails"},
      {at.intents.offset + 70, "record of region 1 fails"},
      {at.settled.offset + 70, "record of region 1 fails"},
      {at.share(at.maps, 1).offset, "block map of region 1 fails"},
      {at.share(at.extensions, 1).offset, "extension of region 1 fails"},
      {at.resume_offset(), "memo fails"}};
  for (const auto& [offset, cause] : cases) {
    EXPECT_FALSE(make_used()->close({}, Buffer(9)));
    scribble(offset);
    expect_refusal(cause);
  }
  fs::resize_file(path, at.data.offset);
  expect_refusal("truncated");
  fs::resize_file(path, 0);
  expect_refusal("not a Furrow image");
}

TEST_F(Image, IsRefusedUntouchedWhenASyncedChangeIsDamaged) {
  make_used();
  const Layout at = layout();
  const auto make_synced = [&] { EXPECT_FALSE(make_used()->sync()); };
  const std::vector<std::pair<std::uint64_t, std::string>> cases = {
      {at.journal.offset + 30,
       "region 1 lacks 3 of its flushed changes, since a journal entry fails"},
      {at.journal.offset + 2 * sizeof(Entry), "region 1 lacks 1 of its flushed changes"},
      {at.home({1, 5}, {}).data, "region 1 lacks 3 of its flushed changes"},
      {at.spill.offset, "region 1 lacks 2 of its flushed changes"}};
  for (const auto& [offset, cause] : cases) {
    make_synced();
    scribble(offset);
    expect_refusal(cause);
  }
  make_synced();
  EXPECT_FALSE(open_file(path, Access::read_write)->punch(at.journal));
  expect_refusal("region 1 lacks 3");

  EXPECT_FALSE(make_used()->close({}, {}));
  for (const Range table : {at.intents, at.settled}) {
    EXPECT_FALSE(open_file(path, Access::read_write)->punch(table));
  }
  expect_refusal("region 1 lacks 3");
}

TEST_F(Image, ReportsWhatItLosesOfChangesNeverSynced) {
  make_used();
  EXPECT_TRUE(open_read_only(path)->losses().changes.empty());
  scribble(layout().journal.offset + sizeof(Entry) + 30);
  const auto store = open(path);
  EXPECT_TRUE(holds(*store, 1, 5, 1));
  EXPECT_EQ(store->losses().unreadable_entries, 1U);
  ASSERT_EQ(store->losses().changes.size(), 1U);
  EXPECT_EQ(store->losses().changes[0].region, 1U);
  EXPECT_EQ(store->losses().changes[0].count, 2U);
}

TEST_F(Image, TakesNoChangeOnceAnotherProgramHasWrittenOverIt) {
  create(dir / "other", small(), false);
  const auto store = make_used();
  EXPECT_EQ(store->check_file(), "");
  fs::copy_file(dir / "other", path, fs::copy_options::overwrite_existing);
  EXPECT_THAT(store->check_file(), HasSubstr("written over"));
  EXPECT_TRUE(write_block(*store, 0, 0, 1));
  EXPECT_TRUE(store->close({}, {}));
}

TEST_F(Image, NeedsOneCopyOfItsState) {
  make_used();
  scribble(Layout::state_offsets[0]);
  EXPECT_TRUE(holds(*open_read_only(path), 1, 5, 2));
  scribble(Layout::state_offsets[1]);
  expect_refusal("neither copy");
}

TEST_F(Image, IsNotReplacedUnaskedOrWhileLocked) {
  const auto store = make_used();
  EXPECT_THAT([&] { create(path, small(), false); }, refuses("--force"));
  EXPECT_THAT([&] { create(path, small(), true); }, refuses("locked"));
  EXPECT_THAT([&] { open(path); }, refuses("locked"));
  EXPECT_THAT([&] { open(dir.path() / "other"); }, refuses("other; `furrow create` makes one"));
  EXPECT_THAT([&] { create(dir / "other", {}, false); }, refuses("regions"));
  EXPECT_EQ(std::distance(fs::directory_iterator(dir.path()), {}), 1);
}

TEST_F(Image, GivesSpaceBackOnTheSecondRoundOfChores) {
  make_used();
  const Range data = layout().data;
  auto store = open(path);
  int notices = 0;
  store->on_maintenance_due([&] { ++notices; });
  EXPECT_FALSE(store->reset(1, {}));
  EXPECT_EQ(notices, 1);
  EXPECT_TRUE(store->needs_journal_sync(1));
  EXPECT_TRUE(store->maintain(true));
  EXPECT_FALSE(store->maintain(true));
  EXPECT_FALSE(store->needs_journal_sync(1));
  store.reset();
  EXPECT_TRUE(all_zero(Bytes(contents()).subspan(data.offset, data.size)));
}

TEST_F(Image, HoldsManyRegionsSparsely) {
  create(path, {.shape = {131072, 32 * mib}}, false);
  EXPECT_FALSE(write_block(*open(path), 131071, 8191, 1));
  EXPECT_TRUE(holds(*open(path), 131071, 8191, 1));
}

TEST_F(Image, TakesChangesToEachRegionAtOnceWhileChoresRun) {
  create(path, small(), false);
  auto store = open(path);
  {
    const std::jthread chores([&](const std::stop_token& stop) {
      for (; !stop.stop_requested(); std::this_thread::yield()) store->maintain(true);
    });
    std::vector<std::jthread> writers(4);
    for (RegionIndex region = 0; region < 4; ++region) {
      writers[region] = std::jthread([&, region] {
        for (int i = 0; i < 200; ++i) {
          EXPECT_FALSE(i % 23 == 0 && store->reset(region, {}));
          EXPECT_FALSE(write_block(*store, region, i % 7, i));
          EXPECT_TRUE(i % 23 == 0 || holds(*store, region, (i - 1) % 7, i - 1));
        }
      });
    }
  }
  store.reset();
  store = open(path);
  for (int i = 172; i < 200; ++i) EXPECT_TRUE(holds(*store, i % 4, i % 7, 193 + (i - 172) % 7));
}

TEST_F(Image, TurnsAFaultUnderTheMappingIntoASystemCall) {
  make_used();
  const auto file = open_file(path, Access::read_write);
  file->expect_small_writes({0, 64 * kib});
  fs::resize_file(path, 0);
  EXPECT_FALSE(file->write(0, pattern(64, 1)));
  EXPECT_EQ(file->size(), 64U);
}

class FailingDisk : public testing::Test {
 protected:
  FailingDisk() {
    SimulatedFile file(disk);
    create(file, small());
    reopen();
    EXPECT_FALSE(write_block(*store, 0, 0, 1));
  }
  void reopen() { store = open(std::make_unique<SimulatedFile>(disk)); }
  void fail(Call failing, Range within) {
    disk.before = [=](Call call, Range range) {
      const bool fails = call == failing && range.offset - within.offset < within.size;
      return fails ? make_error_code(std::errc::io_error) : std::error_code{};
    };
  }
  Layout layout() { return Layout(read_label(SimulatedFile(disk)).header); }

  SimulatedDisk disk;
  std::unique_ptr<Store> store;
};

TEST_F(FailingDisk, NeverLetsAFailedSyncSucceedLater) {
  fail(Call::sync, {0, 1});
  EXPECT_EQ(store->sync(), std::errc::io_error);
  disk.before = {};
  EXPECT_EQ(store->sync(), std::errc::io_error);
  EXPECT_EQ(store->set_state(0, {}), std::errc::io_error);
  EXPECT_EQ(store->close({}, {}), std::errc::io_error);
}

TEST_F(FailingDisk, GoesOnAfterLosingDataButNotAfterLosingAnEntry) {
  fail(Call::write, layout().data);
  EXPECT_EQ(write_block(*store, 0, 1, 2), std::errc::io_error);
  EXPECT_FALSE(store->set_state(1, some_state));
  fail(Call::write, layout().journal);
  EXPECT_EQ(write_block(*store, 0, 1, 2), std::errc::io_error);
  disk.before = {};
  EXPECT_EQ(store->set_state(1, {}), std::errc::io_error);
  reopen();
  EXPECT_EQ(store->first_run({0, 0, 9}).blocks, 1U);
  EXPECT_EQ(store->state(1), some_state);
}

TEST_F(FailingDisk, ClosesCleanlyWithoutAMemoThatHasNoRoom) {
  fail(Call::write, {layout().resume_offset(), 1});
  EXPECT_EQ(store->close({}, Buffer(9)), std::errc::io_error);
  disk.before = {};
  reopen();
  EXPECT_TRUE(store->was_closed_cleanly());
  EXPECT_TRUE(store->take_resume_state().empty());
  EXPECT_TRUE(holds(*store, 0, 0, 1));
}

TEST_F(FailingDisk, MigratesVersion1WholeWhereverPowerIsLost) {
  EXPECT_FALSE(store->sync());
  store.reset();
  SimulatedFile file(disk);
  Header header = read_label(file).header;
  header.version = 1;
  EXPECT_FALSE(file.write(0, bytes_of(sealed(header))));
  EXPECT_FALSE(file.write(Layout::sync_record_offset, Buffer(sizeof(SyncRecord))));
  EXPECT_FALSE(file.sync());

  Dice dice{1};
  disk.before = [&](Call /*call*/, Range /*range*/) {
    for (const double keep : {0.0, 0.5, 1.0}) {
      SimulatedDisk left = disk.after_power_loss(dice, keep);
      EXPECT_TRUE(holds(*open(std::make_unique<SimulatedFile>(left)), 0, 0, 1));
    }
    return std::error_code{};
  };
  reopen();
  disk.before = {};
  EXPECT_EQ(read_label(file).header.version, 2U);
}

TEST_F(FailingDisk, SpendsTheReserveToCloseWhenFull) {
  bool full = true;
  disk.before = [&, reserve = layout().reserve](Call call, Range range) {
    if (call == Call::punch && range.offset == reserve.offset) full = false;
    return full && call == Call::write ? make_error_code(std::errc::no_space_on_device)
                                       : std::error_code{};
  };
  EXPECT_EQ(write_block(*store, 0, 1, 2), std::errc::no_space_on_device);
  EXPECT_FALSE(store->close({}, {}));
  reopen();
  EXPECT_TRUE(store->was_closed_cleanly());
  EXPECT_TRUE(holds(*store, 0, 0, 1));
}

}  // namespace
}  // namespace furrow::store::test
