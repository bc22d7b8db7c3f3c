// The rest of the NVM Command Set on zones: the other I/O commands, write protection, Format,
// metadata and protection information.

#include <algorithm>

#include "base/crc.hpp"
#include "drive/probe.hpp"

namespace furrow::test {
namespace {

using host::BlockRange;
using nvme::Fault;
using nvme::Feature;
using nvme::ProtectionRequest;

struct Commanded : Probe {
  using Probe::Probe;

  Status write_zeroes(Lba lba, std::uint32_t count, bool deallocate = false) {
    return client().write_zeroes({lba, count}, {.deallocate = deallocate}).status;
  }
  Status spoil(Lba lba, std::uint32_t count) {
    return client().write_uncorrectable({lba, count}).status;
  }
  Status copy(const std::vector<BlockRange>& sources, Lba destination) {
    return client().copy(sources, destination).status;
  }
  Status compare(Lba lba, std::uint32_t count, unsigned version = 1) {
    return client().compare(lba, blocks(lba, count, version)).status;
  }
  Status verify(Lba lba, std::uint32_t count) { return client().verify({lba, count}).status; }
  Status deallocate(const std::vector<BlockRange>& ranges) {
    return client().deallocate(ranges).status;
  }
  Status protect(nvme::WriteProtection protection) {
    return client().set_feature(Feature::write_protection, nvme::at_bit(protection, 0)).status;
  }
  Status format(const nvme::Format& request = {}) { return client().format(request).status; }
  void enable_dulbe() { client().set_feature(Feature::error_recovery, nvme::dulbe).check(); }

  /// Read, Compare, Verify, and Copy from there to the last zone, all give `status`.
  void expect_readers(Lba lba, std::uint32_t count, Status status, unsigned version = 1) {
    SCOPED_TRACE(lba);
    EXPECT_EQ(read(lba, count), status);
    EXPECT_EQ(compare(lba, count, version), status);
    EXPECT_EQ(verify(lba, count), status);
    EXPECT_EQ(copy({{lba, count}}, zone(small::zones - 1).write_pointer), status);
  }

  /// Write Zeroes, Write Uncorrectable and Copy are all refused with `status`.
  void expect_writers_refused(Lba lba, std::uint32_t count, Status status) {
    SCOPED_TRACE(lba);
    EXPECT_REFUSED(*this, write_zeroes(lba, count), status);
    EXPECT_REFUSED(*this, spoil(lba, count), status);
    EXPECT_REFUSED(*this, copy({{start(small::zones - 1), count}}, lba), status);
  }

  std::uint8_t find_format(unsigned block_shift, unsigned metadata_bytes) {
    const auto& formats = client().identity().name_space.lbaf;
    const auto* found = std::ranges::find_if(formats, [&](const nvme::LbaFormat& each) {
      return each.lbads == block_shift && each.ms == metadata_bytes;
    });
    return static_cast<std::uint8_t>(found - formats.begin());
  }
};

struct OtherCommands : testing::Test, Commanded {};

TEST_F(OtherCommands, WritersObeyTheZoneRules) {
  put_in(0, ZoneState::full);
  put_in(1, ZoneState::read_only);
  put_in(2, ZoneState::offline);
  expect_writers_refused(start(0), 1, Status::zone_full);
  expect_writers_refused(start(1), 1, Status::zone_read_only);
  expect_writers_refused(start(2), 1, Status::zone_offline);
  expect_writers_refused(start(3) + 1, 1, Status::zone_invalid_write);
  expect_writers_refused(start(3), small::capacity + 1, Status::zone_boundary_error);
  expect_writers_refused(start(small::zones), 1, Status::lba_out_of_range);
  for (const ZoneIndex index : {3, 4, 5}) put_in(index, ZoneState::explicitly_opened);
  expect_writers_refused(start(6), 1, Status::too_many_open_zones);
  for (const ZoneIndex index : {6, 7}) ASSERT_OK(send(ZoneAction::set_extension, index));
  expect_writers_refused(start(8), 1, Status::too_many_active_zones);
}

TEST_F(OtherCommands, WritersOpenAdvanceAndFillAZone) {
  ASSERT_OK(write_zeroes(0, 3));
  EXPECT_EQ(state(0), ZoneState::implicitly_opened);
  ASSERT_OK(spoil(3, 2));
  ASSERT_OK(copy({{0, 3}}, 5));
  EXPECT_EQ(pointer(0), 8);
  ASSERT_OK(write_zeroes(8, small::capacity - 8, true));
  EXPECT_EQ(state(0), ZoneState::full);
}

TEST_F(OtherCommands, ReadersObeyTheZoneRules) {
  put_in(0, ZoneState::read_only);
  put_in(2, ZoneState::offline);
  ASSERT_OK(spoil(start(3), 1));
  expect_readers(0, 2, Status::success);
  expect_readers(start(1) - 1, 2, Status::zone_boundary_error);
  expect_readers(start(2), 1, Status::zone_offline);
  expect_readers(start(3), 1, Status::unrecovered_read_error);
  EXPECT_EQ(pointer(small::zones - 1), 2);
  EXPECT_EQ(compare(0, 2, 2), Status::compare_failure);
}

TEST_F(OtherCommands, ReadersSeeTheLatestWriteToAZrwa) {
  ASSERT_OK(open_zrwa(0));
  ASSERT_OK(write(4, 2));
  ASSERT_OK(spoil(4, 1));
  expect_readers(4, 2, Status::unrecovered_read_error);
  ASSERT_OK(write(4, 2, 2));
  expect_readers(4, 2, Status::success, 2);
  ASSERT_OK(write_zeroes(4, 1));
  EXPECT_TRUE(holds(4, 1, zeros));
}

TEST_F(OtherCommands, ManyWritesToAZrwaMayBeOutstanding) {
  ASSERT_OK(open_zrwa(0));
  Buffer data = blocks(0, small::zrwa_size);
  std::array<host::Operation, small::zrwa_size> writes;
  for (Lba lba = writes.size(); lba-- > 0;) {
    const nvme::BlockCommand command{.opcode = nvme::IoOpcode::write, .nsid = 1, .lba = lba};
    writes[lba] = {
        .command = command.encode(),
        .data = MutableBytes(data).subspan(lba * small::block_bytes, small::block_bytes)};
    link().submit(writes[lba]);
  }
  std::array<host::Operation*, small::zrwa_size> done{};
  for (std::size_t count = 0; count < writes.size();) count += link().wait(done);
  for (const host::Operation& each : writes) EXPECT_OK(each.completion.status());
  EXPECT_EQ(pointer(0), 0);
  EXPECT_TRUE(holds(0, small::zrwa_size));
}

TEST_F(OtherCommands, CopyJoinsItsRangesInOrder) {
  ASSERT_OK(write(0, 8));
  ASSERT_OK(write(start(1), 2));
  ASSERT_OK(copy({{start(1), 2}, {5, 3}, {0, 1}}, start(2)));
  Buffer expected = blocks(start(1), 2);
  furrow::append(expected, blocks(5, 3));
  furrow::append(expected, blocks(0, 1));
  EXPECT_OK(client().compare(start(2), expected).status);
  const std::vector<BlockRange> too_many(client().identity().name_space.msrc + 2, {0, 1});
  EXPECT_REFUSED(*this, copy(too_many, start(3)), Status::size_limit_exceeded);
}

TEST_F(OtherCommands, DulbeTellsUnwrittenBlocksFromZeros) {
  ASSERT_OK(write_zeroes(0, 1));
  ASSERT_OK(write_zeroes(1, 1, true));
  expect_readers(0, 3, Status::success, zeros);
  enable_dulbe();
  expect_readers(0, 1, Status::success, zeros);
  for (const Lba lba : {1, 2, 50}) expect_readers(lba, 1, Status::unwritten_block, zeros);
  ASSERT_OK(send(ZoneAction::finish, 0));
  EXPECT_EQ(read(2, 1), Status::unwritten_block);
  ASSERT_OK(send(ZoneAction::reset, 0));
  EXPECT_EQ(read(0, 1), Status::unwritten_block);
}

TEST_F(OtherCommands, DeallocationDropsDataAndMovesNoPointer) {
  ASSERT_OK(write(0, 6));
  put_in(1, ZoneState::read_only);
  put_in(2, ZoneState::offline);
  EXPECT_EQ(deallocate({{0, 1}, {start(2), 1}}), Status::zone_offline);
  EXPECT_EQ(deallocate({{0, 1}, {start(small::zones), 1}}), Status::lba_out_of_range);
  ASSERT_OK(deallocate({{1, 2}, {5, small::zone_size}}));
  EXPECT_EQ(pointer(0), 6);
  EXPECT_TRUE(holds(1, 2, zeros));
  enable_dulbe();
  EXPECT_EQ(read(5, 1), Status::unwritten_block);
  EXPECT_TRUE(holds(0, 1));
  EXPECT_TRUE(holds(3, 2));
  EXPECT_TRUE(holds(start(1), 2));
}

TEST_F(OtherCommands, WriteProtectionFinishesActiveZonesAndRefusesEveryChange) {
  put_in(0, ZoneState::implicitly_opened);
  put_in(1, ZoneState::explicitly_opened);
  put_in(2, ZoneState::closed);
  ASSERT_OK(protect(nvme::WriteProtection::on));
  using enum ZoneState;
  EXPECT_EQ(states(4), (std::vector{full, full, full, empty}));
  EXPECT_EQ(zone(2).attributes, nvme::attribute::finished_by_controller);
  expect_writers_refused(start(3), 1, Status::write_protected);
  EXPECT_REFUSED(*this, write(start(3), 1), Status::write_protected);
  EXPECT_REFUSED(*this, append(3, 1), Status::write_protected);
  EXPECT_REFUSED(*this, send(ZoneAction::reset, 0), Status::write_protected);
  EXPECT_REFUSED(*this, format(), Status::write_protected);
  EXPECT_EQ(deallocate({{0, 1}}), Status::write_protected);
  EXPECT_TRUE(holds(0, 2));
  client().refresh();
  EXPECT_EQ(client().identity().name_space.nsattr, 1);
  ASSERT_OK(protect(nvme::WriteProtection::none));
  EXPECT_EQ(free_active(), small::max_active);
}

TEST(WriteProtection, EachKindLastsAsLongAsItSays) {
  using enum nvme::WriteProtection;
  for (const auto kind : {on, until_power_cycle, permanent}) {
    Commanded drive(small_profile(), Backing::file);
    ASSERT_OK(drive.protect(kind));
    drive.reopen();
    EXPECT_EQ(drive.write(0, 1), Status::write_protected);
    if (kind != on) {
      EXPECT_EQ(drive.protect(none), Status::feature_not_changeable);
    }
    drive.power_cycle();
    EXPECT_EQ(drive.write(0, 1),
              kind == until_power_cycle ? Status::success : Status::write_protected);
    EXPECT_EQ(drive.protect(none),
              kind == permanent ? Status::feature_not_changeable : Status::success);
  }
}

TEST_F(OtherCommands, FormatEmptiesEveryZoneThatHasNotFailed) {
  for (ZoneIndex index = 0; index < 7; ++index) put_in(index, nvme::zone_states[index]);
  inject(Fault::recommend_reset, 4);
  ASSERT_OK(send(ZoneAction::set_extension, 7, true));
  ASSERT_OK(format());
  for (ZoneIndex index = 0; index < small::zones; ++index) {
    const bool failed = index == 5 || index == 6;
    EXPECT_EQ(state(index), failed ? ZoneState::offline : ZoneState::empty);
    EXPECT_EQ(zone(index).attributes, 0);
    EXPECT_TRUE(failed || holds(start(index), 2, zeros));
  }
  EXPECT_EQ(free_active(), small::max_active);
  EXPECT_EQ(free_zrwas(), small::zrwa_count);
}

TEST_F(OtherCommands, ARefusedFormatErasesNothing) {
  ASSERT_OK(write(0, 2));
  EXPECT_REFUSED(*this, format({.lba_format = 63}), Status::invalid_format);
  EXPECT_REFUSED(*this, format({.protection_type = 1}), Status::invalid_format);
  EXPECT_REFUSED(*this, format({.lba_format = find_format(12, 8)}), Status::invalid_format);
  EXPECT_REFUSED(*this, format({.secure_erase = 2}), Status::invalid_field);
  EXPECT_TRUE(holds(0, 2));
}

TEST(Format, ToAnotherBlockSizeRescalesZonesAndZrwasForGood) {
  Commanded drive(small_profile(), Backing::file);
  ASSERT_OK(drive.write(0, 8));
  ASSERT_OK(drive.format({.lba_format = drive.find_format(9, 16), .extended_blocks = true}));
  EXPECT_TRUE(drive.holds(0, 64, zeros));
  ASSERT_OK(drive.open_zrwa(1));
  ASSERT_OK(drive.write(512 + 64, 1));
  drive.power_cycle();
  const host::Geometry& geometry = drive.client().geometry();
  EXPECT_EQ(geometry.transfer_bytes(), 528);
  EXPECT_EQ(geometry.zone_size, 512);
  EXPECT_EQ(geometry.zrwa_size, 64);
  EXPECT_EQ(geometry.zrwa_granularity, 32);
  EXPECT_EQ(drive.zone(1).capacity, 384);
  EXPECT_EQ(drive.pointer(1), 32);
  EXPECT_TRUE(drive.holds(512 + 64, 1));
}

TEST_F(OtherCommands, ASubsystemResetGivesZonesTheirInitialStates) {
  for (const ZoneIndex index : {0, 1}) ASSERT_OK(open_zrwa(index));
  ASSERT_OK(write(5, 1));
  put_in(2, ZoneState::full);
  inject(Fault::recommend_reset, 2);
  enable_dulbe();
  link().set_property(nvme::Property::subsystem_reset, nvme::subsystem_reset_key).check();
  link().reconnect();
  EXPECT_EQ(states(3), (std::vector{ZoneState::closed, ZoneState::empty, ZoneState::full}));
  EXPECT_TRUE(holds(5, 1));
  EXPECT_TRUE(holds(0, 5, zeros));
  EXPECT_EQ(free_zrwas(), 1);
  EXPECT_EQ(zone(2).attributes, nvme::attribute::reset_recommended);
}

profile::Profile with_metadata(std::uint64_t bytes, std::uint32_t protection = 0) {
  profile::Profile profile = small_profile();
  profile.metadata_size = bytes;
  profile.protection = protection;
  return profile;
}

TEST(Metadata, TravelsThroughAZrwaEachFlushACopyAndAPowerCycle) {
  for (const std::uint64_t bytes : {8, 16, 64}) {
    Commanded drive(with_metadata(bytes), Backing::file);
    ASSERT_EQ(drive.client().geometry().transfer_bytes(), small::block_bytes + bytes);
    ASSERT_OK(drive.open_zrwa(0));
    ASSERT_OK(drive.write(2, 6));
    ASSERT_OK(drive.write(2, 6, 2));
    ASSERT_OK(drive.flush_zrwa(3));
    ASSERT_OK(drive.write(8, 6, 2));
    ASSERT_OK(drive.copy({{2, 12}}, start(1)));
    drive.power_cycle();
    EXPECT_EQ(drive.pointer(0), 8);
    EXPECT_TRUE(drive.holds(0, 2, zeros));
    EXPECT_TRUE(drive.holds(2, 12, 2));
    Buffer copied = drive.blocks(2, 12, 2);
    EXPECT_OK(drive.client().compare(start(1), copied).status);
    copied.back() ^= std::byte{1};
    EXPECT_EQ(drive.client().compare(start(1), copied).status, Status::compare_failure);
  }
}

/// A drive whose eight bytes of metadata are protection information.
struct Guarded : Commanded {
  explicit Guarded(std::uint32_t protection) : Commanded(with_metadata(8, protection)) {}

  static constexpr std::uint16_t application = 0x1234;
  static constexpr std::size_t stride = small::block_bytes + 8;

  unsigned type() { return client().geometry().protection_type; }

  ProtectionRequest checks(std::uint32_t reference, bool action = false) {
    return {action, true, true, type() != 3, reference, application, 0xffff};
  }

  /// Two blocks, each followed by its guard and tags, big-endian.
  Buffer sealed(std::uint32_t reference) {
    Buffer all;
    for (std::uint32_t block = 0; block < 2; ++block) {
      const Buffer data = pattern(small::block_bytes, block);
      const std::uint64_t tuple = std::uint64_t{crc16_t10(data)} << 48 |
                                  std::uint64_t{application} << 32 |
                                  (type() == 3 ? reference : reference + block);
      furrow::append(all, data);
      for (int shift = 56; shift >= 0; shift -= 8) all.push_back(std::byte(tuple >> shift));
    }
    return all;
  }

  Status store(Lba lba, Bytes data, const ProtectionRequest& request) {
    return client().write(lba, data, {.protection = request}).status;
  }

  Buffer fetch(Lba lba, const ProtectionRequest& request = {}) {
    Buffer data(2 * (request.action ? small::block_bytes : stride));
    client().read(lba, data, {.protection = request}).check();
    return data;
  }
};

TEST(Protection, TheDriveAddsAndStripsItWhenAsked) {
  Buffer bare = pattern(small::block_bytes, 0);
  append(bare, pattern(small::block_bytes, 1));
  for (const std::uint32_t type : {1, 2, 3}) {
    Guarded drive(type);
    const std::uint32_t tag = type == 1 ? start(1) : 900;
    ASSERT_OK(drive.store(start(1), bare, drive.checks(tag, true)));
    EXPECT_TRUE(drive.fetch(start(1)) == drive.sealed(tag)) << type;
    EXPECT_TRUE(drive.fetch(start(1), drive.checks(tag, true)) == bare) << type;
    ASSERT_OK(drive.client()
                  .write_zeroes({start(1) + 2, 2}, {.protection = drive.checks(tag + 2, true)})
                  .status);
    EXPECT_TRUE(drive.fetch(start(1) + 2, drive.checks(tag + 2, true)) == Buffer(bare.size()));
    // Unwritten blocks pass every check.
    EXPECT_TRUE(drive.fetch(0, drive.checks(0, true)) == Buffer(bare.size()));
  }
}

TEST(Protection, EachDamagedFieldHasItsStatusOnWritingAndOnReading) {
  const std::vector<std::pair<std::size_t, Status>> damage = {{100, Status::guard_check_error},
                                                              {7, Status::guard_check_error},
                                                              {5, Status::application_tag_error},
                                                              {1, Status::reference_tag_error}};
  for (const std::uint32_t type : {1, 2, 3}) {
    for (const auto& [from_end, status] : damage) {
      Guarded drive(type);
      const Status expected = type == 3 && from_end == 1 ? Status::success : status;
      Buffer data = drive.sealed(0);
      data[data.size() - from_end] ^= std::byte{1};
      EXPECT_EQ(drive.store(0, data, drive.checks(0)), expected);
      ASSERT_EQ(drive.pointer(0), expected == Status::success ? 2 : 0);
      ASSERT_OK(drive.send(ZoneAction::reset, 0));
      ASSERT_OK(drive.store(0, data, {}));
      EXPECT_EQ(drive.client().read(0, data, {.protection = drive.checks(0)}).status, expected);
      EXPECT_EQ(drive.client().verify({0, 2}, {.protection = drive.checks(0)}).status, expected);
    }
  }
}

TEST(Protection, InLongerMetadataItsGuardCoversOnlyWhatComesBeforeIt) {
  for (const bool first : {false, true}) {
    Guarded drive(1);
    ASSERT_OK(drive.format({.lba_format = drive.find_format(12, 16),
                            .extended_blocks = true,
                            .protection_type = 2,
                            .protection_first = first}));
    Buffer block = drive.blocks(0, 1);
    ASSERT_OK(drive.store(0, block, drive.checks(7, true)));
    const std::size_t at = small::block_bytes + (first ? 0 : 8);
    const std::uint16_t guard = crc16_t10(Bytes(block).first(at));
    const std::array<unsigned, 8> tuple = {guard / 256U, guard % 256U, 0x12, 0x34, 0, 0, 0, 7};
    for (std::size_t i = 0; i < tuple.size(); ++i) block[at + i] = std::byte(tuple[i]);
    Buffer stored(block.size());
    drive.client().read(0, stored, {.protection = drive.checks(7)}).check();
    EXPECT_TRUE(stored == block) << first;
  }
}

TEST(Protection, TypeOneTagsMustMatchTheAddress) {
  Guarded drive(1);
  EXPECT_REFUSED(drive, drive.store(0, drive.sealed(7), drive.checks(7)),
                 Status::invalid_protection);
}

TEST(Protection, AppendRemapsReferenceTagsToWhereTheDataLands) {
  for (const auto& [type, remap] : {std::pair{1U, true}, {2U, true}, {2U, false}, {3U, false}}) {
    Guarded drive(type);
    const std::uint32_t tag = type == 1 ? start(1) : 900;
    const host::IoOptions options{.remap = remap, .protection = drive.checks(tag)};
    for (const std::uint32_t offset : {0, 2}) {
      const Lba lba = drive.client().append(start(1), drive.sealed(tag), options).check();
      const std::uint32_t stored = remap ? tag + offset : tag;
      EXPECT_TRUE(drive.fetch(lba, drive.checks(stored)) == drive.sealed(stored)) << type;
    }
  }
}

TEST(Protection, AWriteThatFailsItsCheckStillFlushesTheZrwa) {
  Guarded drive(1);
  ASSERT_OK(drive.open_zrwa(0));
  ASSERT_OK(drive.store(0, drive.sealed(0), drive.checks(0)));
  EXPECT_EQ(drive.store(8, drive.sealed(9), drive.checks(8)), Status::reference_tag_error);
  EXPECT_EQ(drive.pointer(0), 4);
  EXPECT_TRUE(drive.fetch(0, drive.checks(0)) == drive.sealed(0));
}

}  // namespace
}  // namespace furrow::test
