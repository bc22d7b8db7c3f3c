#include "raw_host.hpp"

#include <netinet/in.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <sys/socket.h>

#include <cerrno>

#include "base/error.hpp"
#include "base/text.hpp"

namespace furrow::test {

using tcp::PduType;

nvme::Command in_capsule(nvme::Command command, std::uint16_t id, std::size_t length) {
  command.flags = nvme::Command::uses_sgl;
  command.id = id;
  command.sgl = {.length = static_cast<std::uint32_t>(length),
                 .type = nvme::SglDescriptor::in_capsule};
  return command;
}

nvme::Command by_transport(nvme::Command command, std::uint16_t id, std::size_t length) {
  command = in_capsule(command, id, length);
  command.sgl.type = nvme::SglDescriptor::by_transport;
  return command;
}

nvme::ConnectData connect_data(std::uint16_t controller, std::string_view subsystem) {
  nvme::ConnectData data{.host_id = {std::byte{1}}, .controller_id = controller};
  set_field(data.subsystem_nqn, subsystem, '\0');
  set_field(data.host_nqn, "nqn.2026-12.dev.furrow:raw-host", '\0');
  return data;
}

nvme::Command enable_command(bool discovery) {
  const nvme::PropertyCommand enable{.type = nvme::FabricsType::property_set,
                                     .property = nvme::Property::configuration,
                                     .value = nvme::cc::enable | nvme::cc::standard_entry_sizes |
                                              (discovery ? 0 : nvme::cc::all_command_sets)};
  return enable.encode();
}

RawHost::RawHost(const Endpoint& endpoint) {
  const SocketAddress address = resolve(endpoint).front();
  socket_ = UniqueFd(::socket(address.storage.ss_family, SOCK_STREAM | SOCK_CLOEXEC, 0));
  const timeval patience{.tv_sec = 30};
  const int on = 1;
  ::setsockopt(socket_.get(), SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof patience);
  ::setsockopt(socket_.get(), SOL_SOCKET, SO_SNDTIMEO, &patience, sizeof patience);
  ::setsockopt(socket_.get(), IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
  if (::connect(socket_.get(), address.get(), address.size) != 0) throw_errno("cannot connect");
}

void RawHost::initialize(tcp::Digests digests, std::uint8_t alignment) {
  tcp::Initialize request = tcp::make_ic_request(digests);
  request.alignment = alignment;
  send(bytes_of(request));
  format_.digests =
      tcp::Digests::decode(load<tcp::Initialize>(receive(PduType::ic_response).bytes).digests);
  if (format_.digests != digests) throw Error("the digests are not those asked for");
}

std::uint16_t RawHost::connect(const nvme::Connect& connect, const nvme::ConnectData& data) {
  const auto require = [](const Reply& reply) {
    if (!reply.completion.ok()) throw Error(describe_connect(reply.completion.status()));
    return static_cast<std::uint16_t>(reply.completion.result);
  };
  const std::uint16_t controller = require(call(connect.encode(), bytes_of(data)));
  if (connect.queue == 0) {
    require(call(enable_command(field_text(data.subsystem_nqn) == nvme::discovery_nqn)));
  }
  return controller;
}

Buffer RawHost::capsule(const nvme::Command& command, Bytes data) const {
  Buffer pdu;
  append_pdu(pdu, tcp::CommandCapsule{.command = command}, format_, data);
  return pdu;
}

Buffer RawHost::data_pdu(tcp::Transfer request, std::uint32_t offset, Bytes data, bool last) const {
  request.common = {.type = PduType::host_data, .flags = last ? tcp::flag::last : std::uint8_t{0}};
  request.offset = offset;
  request.length = static_cast<std::uint32_t>(data.size());
  Buffer pdu;
  append_pdu(pdu, request, format_, data);
  return pdu;
}

void RawHost::send(Bytes bytes) const {
  while (!bytes.empty()) {
    const ssize_t size = ::send(socket_.get(), bytes.data(), bytes.size(), MSG_NOSIGNAL);
    if (size < 0) throw_errno("cannot send");
    bytes = bytes.subspan(size);
  }
}

void RawHost::hang_up() const { ::shutdown(socket_.get(), SHUT_WR); }

bool RawHost::hears_nothing_for(std::chrono::milliseconds patience) const {
  pollfd input{.fd = socket_.get(), .events = POLLIN};
  return ::poll(&input, 1, static_cast<int>(patience.count())) == 0;
}

std::optional<Pdu> RawHost::try_receive() {
  for (Pdu pdu;;) {
    pdu.frame = tcp::read_frame(pdu.bytes, {tcp::Side::controller, format_.digests, mib});
    if (pdu.frame.state == tcp::Frame::State::broken) {
      throw Error(std::string(pdu.frame.fault.reason));
    }
    if (pdu.frame.state == tcp::Frame::State::whole) {
      if (!pdu.frame.data_intact(pdu.bytes)) throw Error("a wrong data digest");
      return pdu;
    }
    const std::size_t had = pdu.bytes.size();
    pdu.bytes.resize(pdu.frame.length);
    const ssize_t size = ::recv(socket_.get(), &pdu.bytes[had], pdu.frame.length - had, 0);
    if (size < 0 && errno != ECONNRESET) throw_errno("cannot receive");
    if (size <= 0) return std::nullopt;
    pdu.bytes.resize(had + size);
  }
}

Pdu RawHost::receive(PduType type) {
  const std::optional<Pdu> pdu = try_receive();
  if (!pdu) throw Error("the server closed the connection");
  if (pdu->frame.type != type) throw Error("unexpected PDU " + hex(Bytes(pdu->bytes).first(24)));
  return *pdu;
}

tcp::Transfer RawHost::receive_r2t() {
  return load<tcp::Transfer>(receive(PduType::ready_to_transfer).bytes);
}

Reply RawHost::reply() {
  Reply reply;
  while (const std::optional<Pdu> pdu = try_receive()) {
    if (pdu->frame.type == PduType::response) {
      reply.completion = load<tcp::ResponseCapsule>(pdu->bytes).completion;
      return reply;
    }
    if (pdu->frame.type != PduType::controller_data) break;
    append(reply.data, pdu->frame.data(Bytes(pdu->bytes)));
  }
  throw Error("no response came");
}

Reply RawHost::call(const nvme::Command& command, Bytes data, std::size_t read_bytes) {
  constexpr std::uint16_t id = 0xfedc;
  send(capsule(
      data.empty() ? by_transport(command, id, read_bytes) : in_capsule(command, id, data.size()),
      data));
  return reply();
}

}  // namespace furrow::test
