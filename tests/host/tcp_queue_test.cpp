// The host's end of NVMe/TCP, against a scripted target that does what Furrow's own never does.

#include "host/tcp_queue.hpp"

#include <gmock/gmock.h>

#include <future>

#include "support/pattern.hpp"
#include "support/printers.hpp"

namespace furrow::test {
namespace {

using tcp::PduType;
using testing::HasSubstr;
using testing::ThrowsMessage;

constexpr tcp::Format format{.digests = {.header = true, .data = true}};
constexpr std::uint32_t size = 12288;

Buffer transfer(PduType type, std::uint32_t offset, std::uint32_t length, std::uint8_t flags = 0,
                std::uint16_t id = 0) {
  Buffer pdu;
  const tcp::Transfer header{{.type = type, .flags = flags}, id, 0x77, offset, length};
  const Buffer data = pattern(offset + length, 1);
  tcp::append_pdu(pdu, header, format,
                  type == PduType::controller_data ? Bytes(data).subspan(offset) : Bytes{});
  return pdu;
}

Buffer response(std::uint16_t id = 0) {
  Buffer pdu;
  tcp::append_pdu(pdu, tcp::ResponseCapsule{.completion = {.id = id}}, format);
  return pdu;
}

/// A queue with one command outstanding, and the target's end of its socket.
class ScriptedTarget {
 public:
  explicit ScriptedTarget(nvme::IoOpcode opcode,
                          const tcp::Initialize& answer = tcp::make_ic_response(format.digests,
                                                                                4096)) {
    const UniqueFd listener(::socket(AF_INET, SOCK_STREAM, 0));
    const SocketAddress any = resolve({"127.0.0.1", 0}).front();
    if (::bind(listener.get(), any.get(), any.size) != 0 || ::listen(listener.get(), 1) != 0) {
      throw_errno("cannot listen");
    }
    const auto greeting = std::async(std::launch::async, [&] {
      socket_ = UniqueFd(::accept(listener.get(), nullptr, nullptr));
      take();
      give(bytes_of(answer));
    });
    queue_.emplace(SocketAddress::local(listener.get()).endpoint(),
                   host::LinkOptions{.header_digest = true, .data_digest = true}, 4, 0);
    greeting.wait();
    if (opcode == nvme::IoOpcode::write) data = pattern(size, 1);
    operation_ = {.command = make_command(opcode, 1), .data = data};
    queue_->enqueue(operation_);
    queue_->send();
    take();
  }

  /// Sends PDUs, and lets the host work until its command completes.
  nvme::Status answer(const std::vector<Buffer>& pdus) {
    for (const Buffer& pdu : pdus) give(pdu);
    for (host::OperationList done; done.empty(); queue_->send()) {
      pollfd socket = queue_->interest();
      if (!host::wait_for_sockets({&socket, 1}, std::chrono::seconds(30))) throw Error("stuck");
      queue_->receive(done);
    }
    return operation_.completion.status();
  }

  /// The next PDU from the host.
  Buffer take() {
    Buffer pdu(sizeof(tcp::CommonHeader));
    fill(pdu);
    pdu.resize(load<tcp::CommonHeader>(pdu).length);
    fill(MutableBytes(pdu).subspan(sizeof(tcp::CommonHeader)));
    return pdu;
  }

  void hang_up() { socket_ = {}; }

  Buffer data = Buffer(size);

 private:
  void give(Bytes bytes) {
    EXPECT_EQ(::send(socket_.get(), bytes.data(), bytes.size(), MSG_NOSIGNAL), std::ssize(bytes));
  }
  void fill(MutableBytes bytes) {
    EXPECT_EQ(::recv(socket_.get(), bytes.data(), bytes.size(), MSG_WAITALL), std::ssize(bytes));
  }

  UniqueFd socket_;
  std::optional<host::TcpQueue> queue_;
  host::Operation operation_;
};

TEST(TcpQueue, TakesDataInPiecesAndSuccessInPlaceOfAResponse) {
  ScriptedTarget target(nvme::IoOpcode::read);
  EXPECT_EQ(target.answer({transfer(PduType::controller_data, 0, 4096),
                           transfer(PduType::controller_data, 4096, 8192,
                                    tcp::flag::last | tcp::flag::success)}),
            nvme::Status::success);
  EXPECT_TRUE(target.data == pattern(size, 1));
}

TEST(TcpQueue, SplitsAndAlignsWhatEachR2tAsksFor) {
  tcp::Initialize answer = tcp::make_ic_response(format.digests, 4096);
  answer.alignment = 15;
  ScriptedTarget target(nvme::IoOpcode::write, answer);
  EXPECT_EQ(target.answer({transfer(PduType::ready_to_transfer, 0, 8192),
                           transfer(PduType::ready_to_transfer, 8192, 4096), response()}),
            nvme::Status::success);
  Buffer received;
  for (const bool last : {false, true, true}) {
    const Buffer pdu = target.take();
    const auto header = load<tcp::Transfer>(pdu);
    EXPECT_EQ(header.tag, 0x77);
    EXPECT_EQ(header.offset, received.size());
    EXPECT_EQ((header.common.flags & tcp::flag::last) != 0, last);
    ASSERT_EQ(header.common.data_offset, 64);
    append(received, Bytes(pdu).subspan(64, header.length));
  }
  EXPECT_TRUE(received == target.data);
}

TEST(TcpQueue, ABadDataDigestFailsOnlyItsCommand) {
  Buffer damaged = transfer(PduType::controller_data, 0, size, tcp::flag::last);
  damaged[100] ^= std::byte{1};
  EXPECT_EQ(ScriptedTarget(nvme::IoOpcode::read).answer({damaged, response()}),
            nvme::Status::transient_transport_error);
}

TEST(TcpQueue, TerminatesATargetThatBreaksTheProtocol) {
  Buffer bad_digest = response();
  bad_digest.back() ^= std::byte{1};
  const std::vector<std::pair<std::vector<Buffer>, std::string>> table = {
      {{response(1)}, "not outstanding"},
      {{response(0xffff)}, "not outstanding"},
      {{response()}, "before all of the data"},
      {{bad_digest}, "digest"},
      {{transfer(PduType::controller_data, 0, 4, 0, 2)}, "not outstanding"},
      {{transfer(PduType::controller_data, 4, 4)}, "out of order"},
      {{transfer(PduType::controller_data, 0, 8), transfer(PduType::controller_data, 8, size)},
       "out of range"},
      {{transfer(PduType::controller_data, 0, size, tcp::flag::success)}, "SUCCESS"},
      {{transfer(PduType::ready_to_transfer, 0, 4)}, "wrong direction"}};
  for (const auto& row : table) {
    ScriptedTarget target(nvme::IoOpcode::read);
    ASSERT_THAT([&] { return target.answer(row.first); },
                ThrowsMessage<Error>(HasSubstr(row.second)));
    EXPECT_EQ(load<tcp::CommonHeader>(target.take()).type, PduType::host_termination);
  }
}

TEST(TcpQueue, SendsNothingFromBeyondItsBuffer) {
  ScriptedTarget target(nvme::IoOpcode::write);
  EXPECT_THAT([&] { return target.answer({transfer(PduType::ready_to_transfer, 0, size + 4)}); },
              ThrowsMessage<Error>(HasSubstr("out of range")));
}

TEST(TcpQueue, SaysWhyTheTargetLeft) {
  const Buffer termination =
      tcp::make_termination(tcp::Side::controller, {tcp::FatalError::sequence_error}, response());
  EXPECT_THAT([&] { return ScriptedTarget(nvme::IoOpcode::read).answer({termination}); },
              ThrowsMessage<Error>(HasSubstr("PDU Sequence Error")));
  ScriptedTarget target(nvme::IoOpcode::read);
  target.hang_up();
  EXPECT_THAT([&] { return target.answer({}); }, ThrowsMessage<Error>(HasSubstr("closed")));
}

TEST(TcpQueue, RefusesAGreetingThatItCannotWorkWith) {
  EXPECT_THAT(
      [] { ScriptedTarget(nvme::IoOpcode::read, tcp::make_ic_response({}, 4096)).hang_up(); },
      ThrowsMessage<Error>(HasSubstr("digests")));
  EXPECT_THAT(
      [] {
        ScriptedTarget(nvme::IoOpcode::read, tcp::make_ic_response(format.digests, 0)).hang_up();
      },
      ThrowsMessage<Error>(HasSubstr("MAXH2CDATA")));
}

}  // namespace
}  // namespace furrow::test
