// Zone Management Receive, byte by byte (ZNS 1.1 §3.4.2), and the Changed Zone List (§4.1.4.1).

#include "drive/probe.hpp"

namespace furrow::test {
namespace {

using nvme::ReportFilter;

constexpr std::size_t entry = 64;

struct Reports : testing::Test, Probe {
  Reports()
      : Probe(small_with([](auto& profile) {
          profile.zones = 100;
          profile.max_open = profile.max_active = 0;
          profile.extension_size = 128;
        })) {}

  Buffer receive(const nvme::ZoneReceive& request, std::size_t bytes) {
    Buffer data(bytes, std::byte{0xa5});
    client().receive(request, data).check();
    return data;
  }
  static std::uint64_t count(Bytes report) { return load<std::uint64_t>(report); }
  static Lba start_of(Bytes report, std::size_t index) {
    return load<Lba>(report, entry + (index * entry) + 16);
  }
};

TEST_F(Reports, ADescriptorHasItsFieldsWhereTheSpecificationPutsThem) {
  ASSERT_OK(open_zrwa(2));
  ASSERT_OK(flush_zrwa(start(2) + 3));
  Buffer expected(2 * entry);
  put(expected, 0, std::uint64_t{98});
  put(expected, entry, std::array<std::uint8_t, 3>{0x02, 0x30, 0x08});
  put(expected, entry + 8, std::array<std::uint64_t, 3>{48, 128, 132});
  EXPECT_EQ(receive({.lba = start(2) + 9}, expected.size()), expected);
}

TEST_F(Reports, RoomPastTheLastZoneIsZeroed) {
  const Buffer report = receive({.lba = start(98), .partial = true}, 101 * entry);
  EXPECT_EQ(count(report), 2);
  EXPECT_EQ(start_of(report, 1), start(99));
  EXPECT_TRUE(all_zero(Bytes(report).subspan(3 * entry)));
}

TEST_F(Reports, TheStartMustLieInTheNamespace) {
  EXPECT_EQ(client().zone(start(100)).status, Status::lba_out_of_range);
  EXPECT_EQ(client().zone(~Lba{0}).status, Status::lba_out_of_range);
  EXPECT_EQ(client().zone(start(100) - 1).check().start, start(99));
}

TEST_F(Reports, EachFilterCountsAllMatchesOrWithPartialThoseThatFit) {
  for (ZoneIndex i = 0; i < 70; ++i) put_in(i, nvme::zone_states[i % 7]);
  for (unsigned filter = 0; filter <= 7; ++filter) {
    SCOPED_TRACE(filter);
    nvme::ZoneReceive request{.filter = static_cast<ReportFilter>(filter)};
    const Buffer whole = receive(request, 4 * entry);
    EXPECT_EQ(count(whole), filter == 0 ? 100 : filter == 1 ? 40 : 10);
    for (ZoneIndex i = 0; i < 3; ++i) {
      EXPECT_EQ(start_of(whole, i), start(filter == 0 ? i : filter - 1 + (7 * i)));
    }
    request.partial = true;
    const Buffer partial = receive(request, 4 * entry);
    EXPECT_EQ(count(partial), 3);
    EXPECT_TRUE(std::equal(partial.begin() + 8, partial.end(), whole.begin() + 8));
  }
  EXPECT_EQ(count(receive({.lba = start(35), .filter = ReportFilter::full}, entry)), 5);
  EXPECT_EQ(count(receive({.filter = ReportFilter::attention}, entry)), 0);
}

TEST_F(Reports, APartialCountLeavesOutADescriptorThatIsCutShort) {
  EXPECT_EQ(count(receive({.partial = true}, (3 * entry) - 4)), 1);
  EXPECT_EQ(count(receive({.partial = true}, entry)), 0);
  EXPECT_EQ(count(receive({}, 8)), 100);
}

TEST_F(Reports, AnExtendedReportPutsEachExtensionAfterItsDescriptor) {
  ASSERT_OK(send(ZoneAction::set_extension, 1));
  constexpr std::size_t stride = entry + 128;
  const Buffer report =
      receive({.kind = nvme::ReportKind::extended, .partial = true}, entry + (2 * stride));
  EXPECT_EQ(count(report), 2);
  EXPECT_TRUE(all_zero(Bytes(report).subspan(2 * entry, 128)));
  EXPECT_EQ(load<nvme::ZoneDescriptor>(report, entry + stride), zone(1));
  EXPECT_EQ(Buffer(report.end() - 128, report.end()), extension_of(1));
}

TEST_F(Reports, ReservedOptionsAreInvalidFields) {
  Buffer data(entry);
  for (const int filter : {0x08, 0x0a, 0x10, 0x11, 0x3f, 0xff}) {
    EXPECT_EQ(client().receive({.filter = static_cast<ReportFilter>(filter)}, data).status,
              Status::invalid_field);
  }
  EXPECT_EQ(client().receive({.kind = static_cast<nvme::ReportKind>(2)}, data).status,
            Status::invalid_field);
}

TEST(ChangedZones, TheListHolds511AndThenSaysThatItOverflowed) {
  Probe drive(small_with([](auto& profile) { profile.zones = 512; }));
  ASSERT_OK(drive.client().enable_events(nvme::event_bit::zone_changed).status);
  for (ZoneIndex i = 0; i < 511; ++i) drive.inject(nvme::Fault::read_only, i);
  EXPECT_EQ(drive.client().changed_zones(true).check().starts.size(), 511);

  drive.inject(nvme::Fault::read_only, 511);
  Buffer log(4096);
  const nvme::GetLogPage request{
      .page = nvme::LogPage::changed_zones, .nsid = 1, .command_set = nvme::CommandSet::zoned};
  ASSERT_OK(drive.client().get_log(request, log).status);
  EXPECT_EQ(load<std::uint16_t>(log), 0xffff);
  EXPECT_TRUE(all_zero(Bytes(log).subspan(2)));
  EXPECT_FALSE(drive.client().changed_zones().check().overflowed);
}

TEST(ChangedZones, WhatTheHostItselfDoesIsNotListed) {
  Probe drive;
  ASSERT_OK(drive.client().enable_events(nvme::event_bit::zone_changed).status);
  for (const ZoneIndex i : {0, 1, 2, 3}) drive.put_in(i, ZoneState::implicitly_opened);
  ASSERT_OK(drive.write(start(4), small::capacity));
  ASSERT_OK(drive.client().send_all(ZoneAction::reset).status);
  EXPECT_FALSE(drive.client().next_event());
  EXPECT_THAT(drive.client().changed_zones().check().starts, testing::IsEmpty());
}

}  // namespace
}  // namespace furrow::test
