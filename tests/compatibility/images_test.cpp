// Images of each format version, which every later release must open. Release 0.1.0 wrote those of
// version 1. An archive is never made anew: if a test here fails, the code has broken the format. A
// new version gets its own archive, of the same drives after the same commands.
//
// killed.img is closed.img as it was just before its close, with all of its history still in the
// journal and the spill ring. Each block is filled with one letter.

#include <fmt/format.h>
#include <gmock/gmock.h>

#include <cstdlib>
#include <fstream>
#include <sstream>

#include "attach/target.hpp"
#include "host/client.hpp"
#include "host/vendor_logs.hpp"
#include "image/image.hpp"
#include "image/inventory.hpp"
#include "profile/flags.hpp"
#include "support/printers.hpp"
#include "support/temp_dir.hpp"

namespace furrow::test {
namespace {

using nvme::Status;
using enum nvme::ZoneState;

constexpr nvme::Lba start(nvme::ZoneIndex zone) { return nvme::Lba{zone} * 32; }

class Archive : public testing::Test {
 protected:
  void unpack(std::uint32_t version) {
    const std::string command = fmt::format("tar -xzf '{}/version-{}.tar.gz' -C '{}'",
                                            FURROW_ARCHIVES, version, folder.path().string());
    // NOLINTNEXTLINE(cert-env33-c,concurrency-mt-unsafe): the command is fixed, and runs alone
    ASSERT_EQ(std::system(command.c_str()), 0);
  }

  void open(const std::string& name) {
    link = attach::open_target((folder / name).string());
    client = std::make_unique<host::Client>(*link);
  }

  /// A character for each block: its letter, '.' for zeros, '!' if unreadable, '?' if mixed.
  std::string letters(nvme::Lba lba, std::size_t count) const {
    std::string text;
    for (Buffer block(4096); text.size() < count; ++lba) {
      const Status status = client->read(lba, block).status;
      if (status != Status::success) {
        text += status == Status::unrecovered_read_error ? '!' : '?';
      } else if (block != Buffer(block.size(), block[0])) {
        text += '?';
      } else {
        text += block[0] == std::byte{} ? '.' : static_cast<char>(block[0]);
      }
    }
    return text;
  }

  /// Tells unwritten blocks, '-', from all others, '+'.
  std::string allocation(nvme::Lba lba, std::size_t count) const {
    client->set_feature(nvme::Feature::error_recovery, 1U << 16).check();
    std::string text;
    for (Buffer block(4096); text.size() < count; ++lba) {
      text += client->read(lba, block).status == Status::unwritten_block ? '-' : '+';
    }
    return text;
  }

  Status write_block(nvme::Lba lba) const { return client->write(lba, Buffer(4096)).status; }

  TempDir folder;
  std::unique_ptr<host::Link> link;
  std::unique_ptr<host::Client> client;
};

struct ExpectedZone {
  nvme::ZoneState state;
  std::uint8_t attributes = 0;
  std::uint8_t limits = 0;
  std::uint32_t capacity = 24;
  std::uint32_t written = 0;  ///< Where there is a write pointer
  char extension = 0;
  std::string_view blocks;
};

constexpr std::array<ExpectedZone, 12> expected_zones = {{
    {empty, 0x00, 0, 24, 0, 0, "."},
    {implicitly_opened, 0x00, 0, 24, 8, 0, "abc..!.e."},
    {explicitly_opened, 0x08, 0, 24, 4, 0, "fgff.rj..i."},
    {closed, 0x82, 2, 24, 2, 'X', "kk."},
    {full, 0x04, 4, 24, 0, 0, "llllllllllllllllllllllll"},
    {full, 0x01, 0, 24, 0, 0, "m."},
    {read_only, 0x80, 0, 24, 0, 'Y', "nn."},
    {offline, 0x00, 0, 24, 0, 0, ""},
    {implicitly_opened, 0x00, 0, 16, 3, 0, "qss."},
    {empty, 0x00, 0, 24, 0, 0, "."},
    {empty, 0x00, 0, 24, 0, 0, "."},
    {empty, 0x00, 0, 24, 0, 0, "."},
}};

/// That of the zoned drive, for each version from 1.
constexpr std::array<std::string_view, 2> uuids = {"9258c218-d5b7-4b13-aee0-f339e5183385",
                                                   "087de076-52b3-438d-9466-5026c9360584"};
constexpr std::uint32_t newest_version = uuids.size();

class EachVersion : public Archive, public testing::WithParamInterface<std::uint32_t> {
  void SetUp() override { unpack(GetParam()); }
};

INSTANTIATE_TEST_SUITE_P(, EachVersion, testing::Range(1U, newest_version + 1),
                         testing::PrintToStringParamName());

class EachZonedImage : public Archive,
                       public testing::WithParamInterface<std::tuple<std::uint32_t, std::string>> {
 protected:
  void SetUp() override { unpack(version()); }
  static std::uint32_t version() { return std::get<0>(GetParam()); }
  static bool was_killed() { return std::get<1>(GetParam()) == "killed"; }
  static std::string image() { return std::get<1>(GetParam()) + ".img"; }
};

INSTANTIATE_TEST_SUITE_P(, EachZonedImage,
                         testing::Combine(testing::Range(1U, newest_version + 1),
                                          testing::Values("closed", "killed")),
                         [](const auto& each) {
                           return std::get<1>(each.param) + std::to_string(std::get<0>(each.param));
                         });

TEST_P(EachZonedImage, IsSound) {
  image::Inventory inventory = image::take_inventory(folder / image());
  EXPECT_EQ(inventory.format_version, version());
  EXPECT_EQ(format_uuid(inventory.uuid), uuids[version() - 1]);
  EXPECT_EQ(inventory.closed_cleanly, !was_killed());
  EXPECT_TRUE(inventory.warnings.empty());
  EXPECT_EQ(inventory.blocks[store::BlockKind::written], 43);
  EXPECT_EQ(inventory.blocks[store::BlockKind::zeroes], 2);
  EXPECT_EQ(inventory.blocks[store::BlockKind::uncorrectable], 1);
}

TEST_P(EachZonedImage, HasEveryZoneAndBlock) {
  open(image());
  const auto zones = client->report({.extended = true}).check();
  ASSERT_EQ(zones.size(), expected_zones.size());
  for (nvme::ZoneIndex index = 0; index < zones.size(); ++index) {
    SCOPED_TRACE(index);
    const ExpectedZone& expected = expected_zones[index];
    const nvme::ZoneDescriptor& zone = zones[index].descriptor;
    EXPECT_EQ(zone.state(), was_killed() && is_open(expected.state) ? closed : expected.state);
    EXPECT_EQ(zone.attributes, expected.attributes);
    EXPECT_EQ(zone.attributes_information, expected.limits);
    EXPECT_EQ(zone.capacity, expected.capacity);
    if (has_write_pointer(expected.state)) {
      EXPECT_EQ(zone.write_pointer, start(index) + expected.written);
    }
    EXPECT_EQ(zones[index].extension,
              Buffer(expected.extension == 0 ? 0 : 64, static_cast<std::byte>(expected.extension)));
    EXPECT_EQ(letters(start(index), expected.blocks.size()), expected.blocks);
  }
  EXPECT_EQ(allocation(start(1), 9), "++++++-+-");
  EXPECT_EQ(allocation(start(2), 11), "++++-++--+-");
}

TEST_P(EachZonedImage, IsOfTheNewestVersionWithAllItsBlocksOnceOpened) {
  const image::Inventory before = image::take_inventory(folder / image());
  attach::open_target((folder / image()).string())->close();
  const image::Inventory after = image::take_inventory(folder / image());
  EXPECT_EQ(after.format_version, newest_version);
  EXPECT_EQ(after.uuid, before.uuid);
  EXPECT_EQ(after.blocks, before.blocks);
  open(image());
  for (nvme::ZoneIndex index = 0; index < expected_zones.size(); ++index) {
    const std::string_view blocks = expected_zones[index].blocks;
    EXPECT_EQ(letters(start(index), blocks.size()), blocks) << index;
  }
}

TEST_P(EachZonedImage, KeepsTheFaultsThatWaitInItsZones) {
  open(image());
  client->reset(start(9)).check();
  EXPECT_EQ(client->zone(start(9)).check().capacity, 8);
  EXPECT_EQ(client->open(start(10)).status, Status::zone_offline);
}

TEST_P(EachVersion, StaysAMultipathDrive) {
  open("closed.img");
  EXPECT_EQ(client->identity().controller.cmic, 2);
  EXPECT_EQ(client->identity().name_space.nmic, 1);
}

TEST_P(EachVersion, KeepsItsNotesAndItsMemo) {
  open("closed.img");
  EXPECT_EQ(client->smart_log().check().write_commands.low, 16);
  EXPECT_EQ(client->get_feature(nvme::Feature::error_recovery).check(), 7);
  EXPECT_EQ(client->changed_zones().check().starts,
            (std::vector<nvme::Lba>{96, 128, 160, 192, 224}));
  EXPECT_EQ(write_block(0), Status::write_fault);

  client->inject({.fault = nvme::Fault::power_cut, .keep = nvme::Keep::none}).check();
  client.reset();
  link->close();
  link.reset();
  open("closed.img");
  EXPECT_EQ(letters(start(2), 10), "fgff.hj..i");
  EXPECT_EQ(letters(start(8), 3), "q..");
}

TEST_P(EachVersion, KeepsALaterFormatWithMetadataAndProtection) {
  open("protected.img");
  EXPECT_EQ(client->geometry().protection_type, 1);
  Buffer expected;
  for (const std::uint8_t lba : std::array<std::uint8_t, 2>{32, 33}) {
    expected.insert(expected.end(), 512, std::byte{'t'});
    expected.insert(expected.end(), 8, std::byte{'M'});
    append(expected, bytes_of(std::array<std::uint8_t, 8>{0xcb, 0x20, 0x12, 0x34, 0, 0, 0, lba}));
  }
  Buffer blocks(expected.size());
  client->read(32, blocks, {.protection = {.check_guard = true}}).check();
  EXPECT_EQ(blocks, expected);
}

TEST_P(EachVersion, KeepsAWriteProtectedConventionalNamespace) {
  open("conventional.img");
  EXPECT_FALSE(client->geometry().zoned);
  EXPECT_EQ(client->geometry().blocks, 16640);
  EXPECT_EQ(letters(0, 7), "uv.!.u.");
  EXPECT_EQ(letters(16386, 3), ".w.");
  EXPECT_EQ(allocation(0, 7), "++++-+-");
  EXPECT_EQ(write_block(0), Status::write_protected);
}

/// For the state that the archive of version 1 does not hold.
class Version2 : public Archive {
  void SetUp() override { unpack(2); }
};

TEST_F(Version2, HasASyncRecordThatExposesDamageToAFlushedBlock) {
  std::fstream file(folder / "killed.img", std::ios::in | std::ios::out | std::ios::binary);
  std::ostringstream contents;
  contents << file.rdbuf();
  const std::size_t block = contents.view().find(std::string(4096, 'l'));
  ASSERT_NE(block, std::string::npos);
  ASSERT_TRUE(file.seekp(static_cast<std::streamoff>(block)).put('x').flush());
  EXPECT_THAT([&] { image::take_inventory(folder / "killed.img"); },
              testing::ThrowsMessage<Error>(testing::HasSubstr("lacks 2 of its flushed changes")));
}

TEST_F(Version2, KeepsItsStatisticsAndRefusals) {
  open("closed.img");
  const nvme::KindStatistics writes = host::read_statistics(*client).of(nvme::CommandKind::write);
  EXPECT_EQ(writes.commands, 17);
  EXPECT_EQ(writes.errors, 1);
  EXPECT_EQ(writes.bytes, 45 * 4096);
  const std::vector<host::Refusal> refusals = host::read_refusals(*client);
  ASSERT_EQ(refusals.size(), 1);
  EXPECT_EQ(refusals[0].lba, 41);
  EXPECT_EQ(refusals[0].status, Status::zone_invalid_write);
}

TEST_F(Version2, KeepsWhichWriteErrorsAreTransient) {
  open("closed.img");
  for (const nvme::Lba lba : {start(0), start(11)}) {
    Buffer block(4096);
    const nvme::BlockCommand write{.opcode = nvme::IoOpcode::write, .nsid = 1, .lba = lba};
    host::Operation operation{.command = write.encode(), .data = block};
    host::Operation* waited = &operation;
    link->submit(operation);
    link->wait({&waited, 1});
    EXPECT_EQ(operation.completion.status(), Status::write_fault);
    EXPECT_EQ((operation.completion.status_field & nvme::Completion::do_not_retry) != 0, lba == 0);
  }
}

class Numbering : public Archive {
 protected:
  /// The size of a block after a format to that number.
  std::uint32_t block_of_format(std::uint8_t number) {
    client->format({.lba_format = number, .extended_blocks = true}).check();
    EXPECT_EQ(client->identity().name_space.format_index(), number);
    return client->geometry().transfer_bytes();
  }
};

TEST_F(Numbering, OfAZn540FromBeforeListsOfFormatsIsKept) {
  store::Blueprint blueprint = image::blueprint_for(profile::parse_flags("--zones 16"));
  blueprint.profile = "name = 'zn540'\n[zones]\ncount = 16\n";
  store::create(folder / "old.img", blueprint, false);
  open("old.img");
  for (std::uint8_t number = 0; const int bytes : {4096, 512, 520, 528, 576, 4104, 4112, 4160}) {
    EXPECT_EQ(block_of_format(number++), bytes);
  }
}

TEST_F(Numbering, OfANewZn540IsTheDrivesWhateverItsSizesAllow) {
  const auto create = [&](const std::string& name, const std::string& flags) {
    image::create_image(folder / name, profile::parse_flags("--profile zn540 --zones 16 " + flags),
                        false);
    open(name);
  };
  create("new.img", "--block-size 512");
  EXPECT_EQ(client->identity().name_space.format_index(), 0);
  EXPECT_EQ(block_of_format(2), 4096);
  create("wide.img", "--zrwa-size 64M");
  EXPECT_EQ(client->identity().name_space.lbaf[0].lbads, 0);
  EXPECT_EQ(client->format({.lba_format = 0}).status, Status::invalid_format);
  EXPECT_EQ(block_of_format(3), 4104);
}

// Its header says b5100388-6825-4822-a4d7-1c4b475b7dee.
TEST_F(Version2, KeepsANewIdentity) {
  EXPECT_EQ(format_uuid(image::take_inventory(folder / "conventional.img").uuid),
            "229d9715-de7c-49a3-9b97-36f8c268d75d");
}

}  // namespace
}  // namespace furrow::test
