#include <algorithm>
#include <functional>
#include <vector>

#include "base/text.hpp"
#include "nvme/admin.hpp"
#include "served_drive.hpp"

namespace furrow::test {
namespace {

using nvme::IoOpcode;
using nvme::Status;
using tcp::FatalError;
using tcp::PduType;
using Protocol = ServedDrive;

constexpr tcp::Digests both{true, true};

void expect_termination(RawHost& host, Bytes offender, FatalError error,
                        std::uint32_t information) {
  host.send(offender);
  const Pdu pdu = host.receive(PduType::controller_termination);
  const auto termination = load<tcp::Termination>(pdu.bytes);
  EXPECT_EQ(name(termination.error), name(error));
  EXPECT_EQ(load<std::uint32_t>(termination.information), information);
  const Bytes evidence = pdu.frame.data(Bytes(pdu.bytes));
  EXPECT_GE(evidence.size(), sizeof(tcp::CommonHeader));
  EXPECT_EQ(hex(evidence), hex(offender.first(evidence.size())));
  EXPECT_FALSE(host.try_receive());
}

TEST_F(Protocol, TheLargestWriteArrivesInPiecesAndReadsBack) {
  const Controller controller = attach();
  RawHost host = io_queue(controller, {.queue = 1, .entries = 8}, both);
  const Buffer data = pattern(mib, 1);
  host.send(host.capsule(by_transport(block_command(IoOpcode::write, 0, 256), 0xabcd, mib)));
  const tcp::Transfer request = host.receive_r2t();
  EXPECT_EQ(request.command_id, 0xabcd);
  EXPECT_EQ(request.length, mib);
  for (std::uint32_t at = 0; at < mib; at += 128 * kib) {
    host.send(host.data_pdu(request, at, Bytes(data).subspan(at, 128 * kib), at == 896 * kib));
  }
  EXPECT_EQ(host.reply().completion.status(), Status::success);
  EXPECT_TRUE(host.call(block_command(IoOpcode::read, 0, 256), {}, mib).data == data);
}

TEST_F(Protocol, SolicitedWritesTakeTurnsInArrivalOrder) {
  const Controller controller = attach();
  RawHost host = io_queue(controller);
  constexpr std::uint16_t writes = 100;
  constexpr std::uint32_t size = 24 * block;
  for (std::uint16_t id = 0; id < writes; ++id) {
    host.send(host.capsule(by_transport(block_command(IoOpcode::write, id * 24, 24), id, size)));
  }
  for (std::uint16_t completed = 0; completed < writes;) {
    const Pdu pdu = host.try_receive().value();
    if (pdu.frame.type == PduType::response) {
      ASSERT_EQ(load<tcp::ResponseCapsule>(pdu.bytes).completion.status(), Status::success);
      ++completed;
    } else {
      const auto request = load<tcp::Transfer>(pdu.bytes);
      host.send(host.data_pdu(request, 0, pattern(size, request.command_id), true));
    }
  }
  for (std::uint16_t id = 0; id < writes; ++id) {
    ASSERT_TRUE(host.call(block_command(IoOpcode::read, id * 24, 24), {}, size).data ==
                pattern(size, id));
  }
}

TEST_F(Protocol, DataIsAlignedAsTheHostAsks) {
  const Controller controller = attach();
  for (std::uint8_t alignment = 0; alignment < 32; ++alignment) {
    const nvme::Connect connect{.queue = static_cast<std::uint16_t>(alignment + 1), .entries = 8};
    RawHost host = io_queue(controller, connect, {.header = alignment % 3 == 0}, alignment);
    const Buffer data = pattern(block, alignment);
    ASSERT_TRUE(host.call(block_command(IoOpcode::write, alignment), data).completion.ok());
    host.send(host.capsule(by_transport(block_command(IoOpcode::read, alignment), 1, block)));
    const Pdu pdu = host.receive(PduType::controller_data);
    EXPECT_EQ(pdu.frame.data_offset, round_up(alignment % 3 == 0 ? 28 : 24, (alignment + 1) * 4));
    EXPECT_TRUE(std::ranges::equal(pdu.frame.data(Bytes(pdu.bytes)), data));
    EXPECT_EQ(pdu.frame.flags & (tcp::flag::last | tcp::flag::success), tcp::flag::last);
  }
}

TEST_F(Protocol, ABadDataDigestFailsThatAppendAlone) {
  const Controller controller = attach();
  RawHost host = io_queue(controller, {.queue = 1, .entries = 8}, both);
  const nvme::Command command = block_command(IoOpcode::zone_append, 0);
  const Buffer data = pattern(block, 1);

  Buffer pdu = host.capsule(in_capsule(command, 1, block), data);
  pdu.back() ^= std::byte{1};
  host.send(pdu);
  EXPECT_EQ(host.reply().completion.status(), Status::transient_transport_error);

  host.send(host.capsule(by_transport(command, 1, block)));
  const tcp::Transfer request = host.receive_r2t();
  pdu = host.data_pdu(request, 0, Bytes(data).first(512), false);
  pdu.back() ^= std::byte{1};
  host.send(pdu);
  host.send(host.data_pdu(request, 512, Bytes(data).subspan(512), true));
  EXPECT_EQ(host.reply().completion.status(), Status::transient_transport_error);

  const nvme::Completion completion = host.call(command, data).completion;
  EXPECT_EQ(completion.status(), Status::success);
  EXPECT_EQ(completion.result, 0U);
}

TEST_F(Protocol, ConnectDataCanBeSolicited) {
  RawHost host = dial();
  const nvme::ConnectData data = connect_data();
  host.send(host.capsule(by_transport(nvme::Connect{.entries = 32}.encode(), 1, sizeof data)));
  host.send(host.data_pdu(host.receive_r2t(), 0, bytes_of(data), true));
  EXPECT_EQ(host.reply().completion.status(), Status::success);
}

TEST_F(Protocol, ABadStartIsTerminated) {
  const auto refused = [this](std::size_t offset, std::uint8_t value, FatalError error) {
    tcp::Initialize request = tcp::make_ic_request({});
    put(mutable_bytes_of(request), offset, value);
    RawHost host(server->endpoint());
    expect_termination(host, bytes_of(request), error, static_cast<std::uint32_t>(offset));
  };
  refused(0, 'G', FatalError::invalid_header_field);
  refused(8, 1, FatalError::unsupported_parameter);
  refused(10, 32, FatalError::invalid_header_field);

  RawHost host(server->endpoint());
  expect_termination(host, host.capsule({}), FatalError::sequence_error, 0);
  host = dial();
  expect_termination(host, bytes_of(tcp::make_ic_request({})), FatalError::sequence_error, 0);
  host = dial();
  expect_termination(host, host.data_pdu({}, 0, Buffer(8), true), FatalError::sequence_error, 0);
  host = dial();
  expect_termination(host, host.capsule({}, Buffer(8196)), FatalError::limit_exceeded, 0);
  host = dial(both);
  Buffer pdu = host.capsule({});
  put(pdu, 72, std::uint32_t{7});
  expect_termination(host, pdu, FatalError::header_digest_error, 7);
}

TEST_F(Protocol, BadHostDataEndsThatConnectionAlone) {
  struct Case {
    std::size_t offset;
    std::uint16_t value;
    FatalError error;
    std::uint32_t information;
  };
  Controller controller = attach();
  RawHost bystander = io_queue(controller);
  std::uint16_t queue = 1;
  for (const Case& bad : {Case{8, 2, FatalError::invalid_header_field, 8},  // The Read's ID
                          Case{10, 999, FatalError::invalid_header_field, 10},
                          Case{12, block, FatalError::data_out_of_range, 0},
                          Case{12, 512, FatalError::sequence_error, 0},
                          Case{16, 508, FatalError::invalid_header_field, 16},
                          Case{0, 0x0406, FatalError::invalid_header_field, 1}}) {
    SCOPED_TRACE(bad.offset);
    RawHost host = io_queue(controller, {.queue = ++queue, .entries = 8});
    host.send(host.capsule(by_transport(block_command(IoOpcode::read, 0), 2, block)));
    ASSERT_TRUE(host.reply().completion.ok());
    host.send(host.capsule(by_transport(block_command(IoOpcode::write, 0), 1, block)));
    Buffer pdu = host.data_pdu(host.receive_r2t(), 0, Buffer(512), false);
    put(pdu, bad.offset, bad.value);
    // The termination gets through although the host goes on sending.
    pdu.resize(mib);
    expect_termination(host, pdu, bad.error, bad.information);
  }
  EXPECT_TRUE(bystander.call(block_command(IoOpcode::write, 0), Buffer(block)).completion.ok());
}

TEST_F(Protocol, ABadDescriptorGetsAStatus) {
  struct Case {
    IoOpcode opcode;
    nvme::SglDescriptor sgl;
    std::size_t capsule_bytes;
    Status status;
  };
  const Controller controller = attach();
  RawHost host = io_queue(controller);
  for (const Case& bad : std::vector<Case>{
           {IoOpcode::write, {.length = block, .type = 0x00}, 0, Status::sgl_type_invalid},
           {IoOpcode::write, {.length = block, .type = 0x5a}, block, Status::sgl_type_invalid},
           {IoOpcode::read, {.length = block, .type = 0x01}, block, Status::sgl_type_invalid},
           {IoOpcode::write, {.length = block, .type = 0x01}, 512, Status::sgl_length_invalid},
           {IoOpcode::write, {4, block, 0, 0, 0x01}, block, Status::sgl_length_invalid},
           {IoOpcode::write, {~0ULL, block, 0, 0, 0x01}, block, Status::sgl_offset_invalid},
           {IoOpcode::read, {.length = ~0U, .type = 0x5a}, 0, Status::invalid_field},
           {IoOpcode::write, {16, block, 0, 0, 0x01}, block + 16, Status::success}}) {
    nvme::Command command = in_capsule(block_command(bad.opcode, 0), 1, 0);
    command.sgl = bad.sgl;
    host.send(host.capsule(command, Buffer(bad.capsule_bytes)));
    EXPECT_EQ(host.reply().completion.status(), bad.status);
  }
}

TEST_F(Protocol, CommandsBeforeConnectGetAStatus) {
  RawHost host = dial();
  EXPECT_EQ(host.call(nvme::Identify{}.encode(), {}, 4096).completion.status(),
            Status::command_sequence_error);
  EXPECT_EQ(host.call(block_command(IoOpcode::write, 0), {}, block).completion.status(),
            Status::command_sequence_error);
}

TEST_F(Protocol, AnIdInUseConflictsAndTheFirstCommandGoesOn) {
  const Controller controller = attach();
  RawHost host = io_queue(controller);
  const Buffer write = host.capsule(by_transport(block_command(IoOpcode::write, 0), 7, block));
  host.send(write);
  const tcp::Transfer request = host.receive_r2t();
  for (int again = 0; again < 2; ++again) {
    host.send(write);
    EXPECT_EQ(host.reply().completion.status(), Status::command_id_conflict);
  }
  host.send(host.data_pdu(request, 0, Buffer(block), true));
  EXPECT_EQ(host.reply().completion.status(), Status::success);
}

// This is how SPDK detaches.
TEST_F(Protocol, AHostShutsDownWithTheIdOfAnEventRequestThatItHasGivenUp) {
  RawHost host = std::move(attach().admin);
  const auto send = [&](const nvme::Command& command) {
    host.send(host.capsule(by_transport(command, 3, 0)));
  };
  const auto call = [&](const nvme::PropertyCommand& command) {
    send(command.encode());
    const nvme::Completion completion = host.reply().completion;
    EXPECT_EQ(completion.status(), Status::success);
    return completion.result;
  };
  send({.opcode = static_cast<std::uint8_t>(nvme::AdminOpcode::event_request)});
  // Its reply shows that the event request is waiting.
  host.call(nvme::PropertyCommand{.property = nvme::Property::version}.encode());

  const std::uint64_t configuration = call({.property = nvme::Property::configuration});
  call({.type = nvme::FabricsType::property_set,
        .property = nvme::Property::configuration,
        .value = configuration | nvme::cc::normal_shutdown});
  EXPECT_EQ(call({.property = nvme::Property::status}),
            nvme::csts::ready | nvme::csts::shutdown_complete);
}

TEST_F(Protocol, EventRequestsThatAResetDropsAreNotAnsweredAndFreeTheirEntries) {
  RawHost host = std::move(attach().admin);
  nvme::Command disable = enable_command();
  disable.cdw12 = 0;
  for (std::uint16_t id = 0; id < 64; ++id) {
    host.send(host.capsule(by_transport(make_command(nvme::AdminOpcode::event_request), id, 0)));
    ASSERT_EQ(host.call(disable).completion.status(), Status::success);
    ASSERT_EQ(host.call(enable_command()).completion.status(), Status::success);
  }
}

TEST_F(Protocol, AnAbortedCommandIsAnsweredBeforeItsAbort) {
  RawHost host = std::move(attach().admin);
  Buffer both_at_once =
      host.capsule(by_transport(make_command(nvme::AdminOpcode::event_request), 7, 0));
  append(both_at_once, host.capsule(by_transport(nvme::Abort{0, 7}.encode(), 8, 0)));
  host.send(both_at_once);
  EXPECT_EQ(host.reply().completion.id, 7);
  EXPECT_EQ(host.reply().completion.id, 8);
}

TEST_F(Protocol, MoreCommandsThanTheQueueHoldsAreTerminated) {
  const Controller controller = attach();
  RawHost host = io_queue(controller, {.queue = 1, .entries = 4});
  const nvme::Command write = block_command(IoOpcode::write, 0);
  for (std::uint16_t id = 0; id < 4; ++id) {
    host.send(host.capsule(by_transport(write, id, block)));
    host.receive_r2t();
  }
  expect_termination(host, host.capsule(by_transport(write, 4, block)), FatalError::sequence_error,
                     0);
}

TEST_F(Protocol, WithoutFlowControlReadDataStandsForItsResponse) {
  const Controller controller = attach();
  RawHost host = io_queue(controller, {.queue = 1, .entries = 8, .disable_flow_control = true});
  host.send(host.capsule(by_transport(block_command(IoOpcode::read, 0), 1, block)));
  EXPECT_EQ(host.receive(PduType::controller_data).frame.flags,
            tcp::flag::last | tcp::flag::success);
  host.send(host.capsule(by_transport(block_command(IoOpcode::read, ~0ULL), 2, block)));
  EXPECT_EQ(host.reply().completion.id, 2);
}

}  // namespace
}  // namespace furrow::test
