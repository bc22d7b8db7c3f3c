#include <gtest/gtest.h>

#include <string>

#include "base/crc.hpp"
#include "base/text.hpp"
#include "support/pattern.hpp"
#include "tcp/framer.hpp"
#include "tcp/pdu.hpp"

namespace furrow::tcp {
namespace {

using State = Frame::State;
constexpr Digests both{true, true};

TEST(Pdu, IcResponseHasTheSpecifiedBytes) {
  EXPECT_EQ(hex(bytes_of(make_ic_response(both, 0x20000))),
            "01008000800000000000000300000200" + std::string(224, '0'));
}

TEST(Pdu, DataIsPaddedAndDigested) {
  Buffer pdu;
  append_pdu(pdu,
             Transfer{.common = {.type = PduType::controller_data, .flags = flag::last},
                      .command_id = 0x1234,
                      .offset = 0x200,
                      .length = 32},
             {.digests = {.data = true}, .alignment = 16}, Buffer(32));
  // The digest of 32 zeros is one of iSCSI's examples.
  EXPECT_EQ(hex(pdu), "070618204400000034120000000200002000000000000000" +
                          std::string(16 + 64, '0') + "aa36918a");
}

TEST(Pdu, ACapsuleWithoutDataHasNoOffsetOrDataDigest) {
  Buffer pdu;
  append_pdu(pdu, ResponseCapsule{.completion = {.result = 7, .id = 9}}, {both, 128});
  ASSERT_EQ(pdu.size(), 28U);
  const Bytes header = Bytes(pdu).first(24);
  EXPECT_EQ(hex(header), "050118001c00000007000000000000000000000009000000");
  EXPECT_EQ(load<std::uint32_t>(pdu, 24), crc32c(header));
}

TEST(Pdu, ATerminationCarriesTheOffendingHeaderAlone) {
  const Buffer offender(100, std::byte{6});
  const Buffer pdu =
      make_termination(Side::controller, {FatalError::invalid_header_field, 10, ""}, offender);
  EXPECT_EQ(hex(pdu),
            "030018003000000001000a000000" + std::string(20, '0') + hex(Bytes(offender).first(24)));
}

Buffer host_data(Digests digests) {
  Buffer pdu;
  append_pdu(pdu, Transfer{.common = {.type = PduType::host_data}, .length = 64}, {digests},
             test::pattern(64, 1));
  return pdu;
}

TEST(Framer, AsksForMoreUntilThePduIsWhole) {
  Buffer pdu = host_data(both);
  const FrameRules rules{Side::host, both, 64};
  for (std::size_t size = 0; size < pdu.size(); ++size) {
    const Frame frame = read_frame(Bytes(pdu).first(size), rules);
    EXPECT_EQ(frame.state, size < 28 ? State::needs_header : State::needs_data) << size;
    EXPECT_GT(frame.length, size);
  }
  const Frame frame = read_frame(pdu, rules);
  ASSERT_EQ(frame.state, State::whole);
  EXPECT_EQ(hex(frame.data(Bytes(pdu))), hex(test::pattern(64, 1)));
  EXPECT_TRUE(frame.data_intact(pdu));
  pdu[40] ^= std::byte{1};
  EXPECT_FALSE(frame.data_intact(pdu));
}

TEST(Framer, NamesTheBadField) {
  struct Case {
    std::size_t offset;
    std::uint8_t value;
    std::uint32_t field;
  };
  for (const Case& bad : {Case{0, 8, 0}, Case{0, 7, 0}, Case{1, 1, 1}, Case{1, 2, 1},
                          Case{2, 72, 2}, Case{3, 20, 3}, Case{3, 26, 3}, Case{3, 88, 4},
                          Case{4, 23, 4}, Case{4, 24, 4}, Case{7, 255, 16}, Case{16, 60, 16}}) {
    Buffer pdu = host_data({});
    put(pdu, bad.offset, bad.value);
    const Frame frame = read_frame(pdu, {Side::host, {}, 64});
    SCOPED_TRACE(hex(Bytes(pdu).first(24)));
    EXPECT_EQ(frame.state, State::broken);
    EXPECT_EQ(frame.fault.error, FatalError::invalid_header_field);
    EXPECT_EQ(frame.fault.information, bad.field);
  }
}

TEST(Framer, RefusesTooMuchDataFromTheHeaderAlone) {
  const Buffer pdu = host_data({});
  EXPECT_EQ(read_frame(Bytes(pdu).first(24), {Side::host, {}, 63}).fault.error,
            FatalError::limit_exceeded);
}

TEST(Framer, ReportsAWrongHeaderDigest) {
  Buffer pdu = host_data(both);
  pdu[9] ^= std::byte{1};
  const Fault fault = read_frame(pdu, {Side::host, both, 64}).fault;
  EXPECT_EQ(fault.error, FatalError::header_digest_error);
  EXPECT_EQ(fault.information, load<std::uint32_t>(pdu, 24));
}

}  // namespace
}  // namespace furrow::tcp
