// What verify says of an image, and that no command touches one that it refuses.

#include <functional>

#include "cli/fixture.hpp"
#include "image/image_notes.hpp"
#include "store/format/format.hpp"
#include "store/store.hpp"
#include "zns/zone.hpp"

namespace furrow::test {
namespace {

namespace fs = std::filesystem;
using store::Layout;

class Verify : public Cli {
 public:
  /// Zone 1 has an extension and a ZRWA with a hole, so that every area is in use.
  void SetUp() override {
    create();
    ok("zone set-extension d.img --zone 1 --data tag --zrwa");
    ok("write d.img --lba 258 --data x");
  }

  template <Plain T>
  T get(std::uint64_t offset) const {
    T value{};
    store::read_or_throw(*store::open_file(path, store::Access::read_only), offset,
                         mutable_bytes_of(value));
    return value;
  }

  template <Plain T>
  void put(std::uint64_t offset, const T& value) const {
    ASSERT_FALSE(store::open_file(path, store::Access::read_write)->write(offset, bytes_of(value)));
  }

  void flip(std::uint64_t offset) const { put(offset, ~get<std::byte>(offset)); }
  Layout layout() const { return Layout(get<store::Header>(0)); }
  std::uint64_t of_zone_1(store::Range Layout::* area) const {
    return layout().share(layout().*area, 1).offset;
  }

  /// Leaves the image as a kill would.
  void set_zone_3(const zns::Zone& zone) const {
    ASSERT_FALSE(store::open(path)->set_state(3, zone.encode()));
  }

  /// The time shows a write of the same bytes, too.
  void expect_untouched_by(const std::function<void()>& commands) const {
    const std::string before = contents(path);
    const auto long_ago = fs::last_write_time(path) - std::chrono::hours(1);
    fs::last_write_time(path, long_ago);
    commands();
    EXPECT_TRUE(contents(path) == before);
    EXPECT_TRUE(fs::last_write_time(path) == long_ago);
  }

  void expect_refusal(const std::string& cause) {
    expect_untouched_by([&] {
      for (const char* words : {"verify d.img", "info d.img", "serve d.img --listen 127.0.0.1:0"}) {
        fails(words, 1, cause);
        EXPECT_THAT(errors(), HasSubstr("d.img"));
      }
      Program program(folder, "verify d.img --json 2>errors");
      const Json verdict = Json::parse(program.read());
      EXPECT_EQ(program.wait(), 1);
      EXPECT_EQ(verdict["sound"], false);
      EXPECT_THAT(verdict["problem"].get<std::string>(), HasSubstr(cause));
    });
  }

  void expect_damage_at(std::uint64_t offset, const std::string& what) {
    flip(offset);
    expect_refusal("damaged at byte " + std::to_string(offset) + ": " + what);
    flip(offset);
  }

  fs::path path = folder / "d.img";
};

TEST_F(Verify, SaysWhatAnImageHolds) {
  ok("write d.img --zone 0 --data x");
  ok("inject d.img read-error --lba 0");
  ok("zone finish d.img --zone 2");
  ok("inject d.img offline --zone 3");
  const Json uuid = json("info d.img")["uuid"];
  expect_untouched_by([&] {
    Json expected = Json::parse(R"({
      "sound": true, "warnings": [], "closed_cleanly": true, "format_version": 2,
      "profile": "default", "zoned": true, "size": 8388608, "block_size": 4096, "metadata_size": 0,
      "written": 1, "zeroed": 0, "uncorrectable": 1, "zones": 8, "empty": 4,
      "implicitly_opened": 2, "explicitly_opened": 0, "closed": 0, "full": 1, "read_only": 0,
      "offline": 1, "with_zrwa": 1, "with_extension": 1})");
    expected["uuid"] = uuid;
    EXPECT_EQ(json("verify d.img"), expected);
    EXPECT_THAT(ok("verify d.img"), testing::ContainsRegex("closed cleanly +yes"));
  });
}

TEST_F(Verify, CountsAConventionalImagesBlocks) {
  ok("create d.img --force --conventional --size 4M");
  ok("write d.img --lba 1000 --data x");
  const Json verdict = json("verify d.img");
  EXPECT_EQ(verdict["written"], 1);
  EXPECT_FALSE(verdict.contains("zones"));
}

TEST_F(Verify, RecoversAKilledImageInMemoryOnly) {
  set_zone_3({.state = nvme::ZoneState::full});
  expect_untouched_by([&] {
    const Json verdict = json("verify d.img");
    EXPECT_EQ(verdict["closed_cleanly"], false);
    EXPECT_EQ(verdict["full"], 1);
  });
}

TEST_F(Verify, WarnsOfOneBadCopyOfTheImageStateUntilItIsRewritten) {
  for (const std::uint64_t offset : Layout::state_offsets) {
    flip(offset);
    EXPECT_EQ(json("verify d.img")["warnings"].size(), 1);
    EXPECT_THAT(errors(), HasSubstr("at byte " + std::to_string(offset)));
    ok("info d.img");
    EXPECT_EQ(json("verify d.img")["warnings"].size(), 0);
  }
}

TEST_F(Verify, TakesOnlyAFile) { fails("verify tcp://127.0.0.1:0", 2, "give the path"); }

TEST_F(Verify, ATruncatedImageIsRefusedUntouched) {
  for (const std::uint64_t size : {fs::file_size(path) - 1, layout().data.offset, 100UL}) {
    fs::resize_file(path, size);
    expect_refusal("is truncated: it has " + std::to_string(size) + " bytes");
  }
}

TEST_F(Verify, AForeignFileIsRefusedUntouched) {
  for (const std::string& text : {std::string(), std::string("FURROW"), make_data(mib)}) {
    std::ofstream(path, std::ios::binary) << text;
    expect_refusal("is not a Furrow image");
  }
}

TEST_F(Verify, ANewerImageIsRefusedUntouched) {
  put<std::uint32_t>(8, 3);
  expect_refusal("format version 3, newer");
}

TEST_F(Verify, ALockedImageIsRefusedUntouched) {
  const auto holder = store::open_file(path, store::Access::read_write);
  expect_refusal("is locked");
}

TEST_F(Verify, DamageToEachAreaIsLocatedAndLeftUntouched) {
  expect_damage_at(Layout::profile_offset, "the profile fails");
  expect_damage_at(of_zone_1(&Layout::intents), "the record of region 1 fails");
  expect_damage_at(of_zone_1(&Layout::settled), "the record of region 1 fails");
  expect_damage_at(of_zone_1(&Layout::extensions), "the extension of region 1 fails");
  expect_damage_at(of_zone_1(&Layout::maps), "the block map of region 1 fails");
  expect_damage_at(layout().resume_offset(), "the memo fails");
  for (const std::uint64_t offset : Layout::state_offsets) flip(offset);
  expect_refusal("at byte 4096: neither copy of the image state");
  flip(16);
  expect_refusal("at byte 0: the header fails");
}

TEST_F(Verify, AnImpossibleJournalEntryIsRefusedUntouched) {
  store::open(path).reset();
  put(layout().journal.offset, store::sealed(store::Entry{.seq = 1, .region = 8}));
  expect_refusal(std::to_string(layout().journal.offset) + ": a journal entry is impossible");
}

TEST_F(Verify, AnImpossibleZoneIsRefusedUntouched) {
  set_zone_3({.state = nvme::ZoneState::closed, .write_pointer = 257});
  expect_refusal("zone 3: its write pointer is past its capacity");
  ASSERT_FALSE(store::open(path)->close({}, {}));
  expect_refusal("zone 3: its write pointer is past its capacity");
}

TEST_F(Verify, ImpossibleNotesAreRefusedUntouched) {
  store::Notes notes{};
  notes[offsetof(image::ImageNotes, write_protection)] = std::byte{4};
  ASSERT_FALSE(store::open(path)->close(notes, {}));
  expect_refusal("write protection state is unknown");
}

TEST_F(Verify, AProfileOfAnotherLayoutIsRefusedUntouched) {
  store::Blueprint blueprint = store::open_read_only(path)->blueprint();
  ++blueprint.shape.regions;
  store::create(path, blueprint, true);
  expect_refusal("its profile does not describe its layout");
}

}  // namespace
}  // namespace furrow::test
