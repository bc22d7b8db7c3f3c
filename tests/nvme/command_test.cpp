#include <gtest/gtest.h>

#include <array>

#include "nvme/admin.hpp"
#include "nvme/fabrics.hpp"
#include "nvme/io.hpp"
#include "nvme/vendor.hpp"
#include "nvme/zones.hpp"

namespace furrow::nvme {
namespace {

/// The opcode, the namespace, and dwords 10 to 15.
using Words = std::array<std::uint32_t, 8>;

constexpr Lba far = 0x1122334455667788;
constexpr std::uint32_t far_low = 0x55667788;
constexpr std::uint32_t far_high = 0x11223344;

Words words_of(const Command& command) {
  return {command.opcode, command.nsid,  command.cdw10, command.cdw11,
          command.cdw12,  command.cdw13, command.cdw14, command.cdw15};
}

/// Since encoding is pinned, encoding again shows whether decoding lost or moved a field.
template <typename Typed>
void expect_words(const Typed& typed, const Words& words) {
  EXPECT_EQ(words_of(typed.encode()), words);
  EXPECT_EQ(words_of(Typed::decode(typed.encode()).encode()), words) << "after decoding";
}

TEST(Commands, AdminCommandsHaveTheirDwords) {
  expect_words(Identify{Cns::command_set_namespace, 3, CommandSet::zoned},
               {0x06, 3, 5, 0x02000000});
  expect_words(
      GetLogPage{.page = LogPage::changed_zones, .nsid = 1, .bytes = 4096, .retain_event = true},
      {0x02, 1, 0x03ff80bf});
  expect_words(GetLogPage{.page = LogPage::effects,
                          .nsid = 0,
                          .bytes = 0x80008,
                          .offset = far,
                          .offset_is_index = true,
                          .command_set = CommandSet::zoned},
               {0x02, 0, 0x00010005, 2, far_low, far_high, 0x02800000});
  expect_words(GetFeatures{Feature::write_cache, 2, FeatureSelect::capabilities, 9},
               {0x0a, 2, 0x306, 9});
  expect_words(SetFeatures{Feature::write_protection, 2, 1, true}, {0x09, 2, 0x80000084, 1});
  expect_words(Format{1, 0x25, true, 3, true, 2}, {0x80, 1, 0x2575});
  expect_words(Abort{7, 0xbeef}, {0x08, 0, 0xbeef0007});
  expect_words(Inject{.fault = Fault::capacity,
                      .nsid = 1,
                      .target = far,
                      .during_next_send = true,
                      .limit = 3,
                      .blocks = 99},
               {0xc0, 1, 0, 0, 0x10307, 99, far_low, far_high});
}

TEST(Commands, FabricsCommandsHaveTheirDwords) {
  expect_words(Connect{0, 3, 128, true, 5000}, {0x7f, 1, 0x30000, 0x4007f, 5000});
  expect_words(PropertyCommand{FabricsType::property_get, Property::capabilities, 8}, {0x7f, 4, 1});
  expect_words(PropertyCommand{FabricsType::property_set, Property::configuration, 4, far},
               {0x7f, 0, 0, 0x14, far_low, far_high});
}

TEST(Commands, IoCommandsHaveTheirDwords) {
  const ProtectionRequest tags{true, false, true, false, 0xabcdef01, 0x1234, 0xff00};
  expect_words(BlockCommand{IoOpcode::read, 1, far, 1}, {0x02, 1, far_low, far_high});
  expect_words(
      BlockCommand{
          .opcode = IoOpcode::write, .nsid = 1, .blocks = 65536, .fua = true, .protection = tags},
      {0x01, 1, 0, 0, 0x6800ffff, 0, 0xabcdef01, 0xff001234});
  expect_words(BlockCommand{.opcode = IoOpcode::write_zeroes, .blocks = 8, .deallocate = true},
               {0x08, 0, 0, 0, 0x02000007});
  expect_words(BlockCommand{.opcode = IoOpcode::zone_append, .blocks = 2, .remap = true},
               {0x7d, 0, 0, 0, 0x02000001});
  expect_words(Copy{1, far, 256, 1, true, {.check_guard = true, .check_reference = true}, tags},
               {0x19, 1, far_low, far_high, 0x680051ff, 0, 0xabcdef01, 0xff001234});
  expect_words(DatasetManagement{1, 256, true}, {0x09, 1, 0xff, 4});
}

TEST(Commands, ZoneCommandsHaveTheirDwords) {
  expect_words(ZoneSend{1, far, ZoneAction::open, false, true},
               {0x79, 1, far_low, far_high, 0, 0x203});
  expect_words(ZoneSend{1, 0, ZoneAction::reset, true}, {0x79, 1, 0, 0, 0, 0x104});
  expect_words(ZoneReceive{1, far, 4096, ReportKind::extended, ReportFilter::attention, true},
               {0x7a, 1, far_low, far_high, 1023, 0x10901});
}

TEST(Commands, TheLargestLengthsDoNotWrap) {
  const Command ones{.cdw10 = ~0U, .cdw11 = ~0U, .cdw12 = ~0U};
  EXPECT_EQ(GetLogPage::decode(ones).bytes, 16 * gib);
  EXPECT_EQ(ZoneReceive::decode(ones).bytes, 16 * gib);
  EXPECT_EQ(BlockCommand::decode(ones).blocks, 65536);
  EXPECT_EQ(Connect::decode(ones).entries, 65536);
}

TEST(Commands, DirectionComesFromTheOpcodeOrTheFabricsType) {
  EXPECT_EQ(make_command(IoOpcode::flush, 1).direction(), Direction::none);
  EXPECT_EQ(make_command(IoOpcode::zone_append, 1).direction(), Direction::to_drive);
  EXPECT_EQ(Identify{}.encode().direction(), Direction::to_host);
  EXPECT_EQ(Connect{}.encode().direction(), Direction::to_drive);
  EXPECT_EQ(PropertyCommand{}.encode().direction(), Direction::none);
}

TEST(Completions, SayDoNotRetryUnlessARetryCouldHelp) {
  for (const auto& [status, field] : {std::pair{Status::success, 0x0000},
                                      {Status::zone_full, 0x8372},
                                      {Status::command_id_conflict, 0x0006},
                                      {Status::transient_transport_error, 0x0044}}) {
    Completion completion;
    completion.set_status(status);
    EXPECT_EQ(completion.status_field, field);
    EXPECT_EQ(completion.status(), status);
  }
}

TEST(Completions, AZoneEventNamesItsLogAndNamespace) {
  EXPECT_EQ(Event::zone_changed(5).encode(), 0x0000000500bfef02);
  EXPECT_EQ(Event::decode(0x0000000500bfef02), Event::zone_changed(5));
}

TEST(Completions, AStatusIsDescribedByNameAndCode) {
  EXPECT_EQ(describe(Status::zone_full), "Zone Is Full (1/B9h)");
  EXPECT_EQ(describe(Status::invalid_protection), "Invalid Protection Information (1/81h)");
  EXPECT_EQ(describe_connect(Status::connect_controller_busy), "Controller Busy (1/81h)");
}

}  // namespace
}  // namespace furrow::nvme
