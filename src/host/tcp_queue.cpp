#include "host/tcp_queue.hpp"

#include <fmt/core.h>

#include <cstddef>
#include <limits>

namespace furrow::host {
namespace {

using nvme::Direction;
using tcp::FatalError;
using tcp::PduType;

constexpr std::uint32_t least_host_data_bytes = 4096;
/// From here on, a system call of its own costs less than a copy.
constexpr std::size_t least_uncopied_bytes = 64 * kib;
constexpr std::uint32_t response_id_offset =
    offsetof(tcp::ResponseCapsule, completion) + offsetof(nvme::Completion, id);

}  // namespace

TcpQueue::TcpQueue(const Endpoint& endpoint, const LinkOptions& options, std::uint32_t depth,
                   std::uint64_t in_capsule_bytes)
    : stream_(endpoint, options.timeout),
      table_(depth),
      progress_(depth),
      in_capsule_bytes_(in_capsule_bytes),
      format_{.digests = {options.header_digest, options.data_digest}},
      rules_{.sender = tcp::Side::controller} {
  initialize(options.timeout);
}

void TcpQueue::initialize(Duration timeout) {
  const tcp::Initialize request = tcp::make_ic_request(format_.digests);
  stream_.output().append(bytes_of(request));

  const WallClock clock;
  const Time deadline = clock.now() + timeout;
  std::optional<tcp::Frame> frame;
  for (; !frame; frame = next_frame()) {
    if (clock.now() >= deadline) throw Error("no answer to ICReq; is it an NVMe/TCP target?");
    stream_.send();
    pollfd socket = interest();
    if (wait_for_sockets({&socket, 1}, deadline - clock.now())) stream_.receive();
  }
  if (frame->type != PduType::ic_response) {
    terminate({FatalError::sequence_error, 0, "the first PDU is not ICResp"});
  }

  const auto response = load<tcp::Initialize>(stream_.input().pending());
  const auto require = [this](bool holds, std::uint32_t offset, std::string_view reason) {
    if (!holds) terminate({FatalError::unsupported_parameter, offset, reason});
  };
  require(response.version == 0, offsetof(tcp::Initialize, version), "unknown PDU format version");
  require(response.alignment <= tcp::Initialize::max_alignment,
          offsetof(tcp::Initialize, alignment), "CPDA is above 31");
  require(tcp::Digests::decode(response.digests) == format_.digests,
          offsetof(tcp::Initialize, digests), "its digests are not those asked for");
  require(response.limit >= least_host_data_bytes && response.limit % 4 == 0,
          offsetof(tcp::Initialize, limit), "MAXH2CDATA is below 4096 or not a multiple of 4");

  format_.alignment = response.alignment_bytes();
  rules_.digests = format_.digests;
  max_host_data_bytes_ = response.limit;
  stream_.input().consume(frame->length);
}

std::optional<tcp::Frame> TcpQueue::next_frame() {
  const Bytes input = stream_.input().pending();
  const tcp::Frame frame = tcp::read_frame(input, rules_);
  if (frame.state == tcp::Frame::State::broken) terminate(frame.fault);
  if (frame.state != tcp::Frame::State::whole) return std::nullopt;
  if (frame.type == PduType::controller_termination) {
    const auto termination = load<tcp::Termination>(input);
    throw Error(fmt::format("the target ended the connection: {} (information {:#x})",
                            tcp::name(termination.error),
                            load<std::uint32_t>(termination.information)));
  }
  return frame;
}

void TcpQueue::send() {
  while (table_.can_admit()) put_command(table_.admit());
  stream_.send();
}

void TcpQueue::put_command(std::uint16_t id) {
  const Operation& operation = *table_.find(id);
  if (operation.data.size() > std::numeric_limits<std::int32_t>::max()) {
    throw Error("a command cannot move 2 GiB or more");
  }
  const auto size = static_cast<std::uint32_t>(operation.data.size());
  // A Connect's data goes in its capsule, whatever IOCCSZ says (NVMe/TCP 1.0 §3.3.2).
  const bool in_capsule =
      operation.command.direction() == Direction::to_drive && size != 0 &&
      (size <= in_capsule_bytes_ ||
       (operation.command.is(nvme::AdminOpcode::fabrics) && size == sizeof(nvme::ConnectData)));

  tcp::CommandCapsule capsule{.command = operation.command};
  capsule.command.id = id;
  capsule.command.flags |= nvme::Command::uses_sgl;
  capsule.command.sgl = {
      .length = size,
      .type = in_capsule ? nvme::SglDescriptor::in_capsule : nvme::SglDescriptor::by_transport};
  progress_[id] = {.moved = in_capsule ? size : 0};
  rules_.max_data_bytes = std::max(rules_.max_data_bytes, size);
  put_pdu(capsule, in_capsule ? operation.data : Bytes{});
}

template <Plain Header>
void TcpQueue::put_pdu(Header header, Bytes data) {
  header.common = tcp::make_header(header.common.type, data.size(), format_, header.common.flags);
  const MutableBytes pdu = stream_.output().room(header.common.length);
  if (data.size() >= least_uncopied_bytes && !format_.digests.data) {
    stream_.output().commit(tcp::write_header(pdu, header));
    stream_.send(data);
    return;
  }
  copy_bytes(data, pdu.subspan(tcp::write_header(pdu, header)));
  tcp::seal_data(pdu);
  stream_.output().commit(pdu.size());
}

void TcpQueue::receive(OperationList& done) {
  if (!stream_.receive()) return;
  while (const std::optional<tcp::Frame> frame = next_frame()) {
    const Bytes pdu = stream_.input().pending();
    switch (frame->type) {
      case PduType::response: complete(load<tcp::ResponseCapsule>(pdu).completion, done); break;
      case PduType::controller_data: on_data(*frame, pdu, done); break;
      case PduType::ready_to_transfer: on_ready_to_transfer(load<tcp::Transfer>(pdu)); break;
      default: terminate({FatalError::sequence_error, 0, "a second ICResp"});
    }
    stream_.input().consume(frame->length);
  }
}

Operation& TcpQueue::continued_by(const tcp::Transfer& transfer, Direction direction) {
  Operation* operation = table_.find(transfer.command_id);
  if (operation == nullptr) {
    terminate({FatalError::invalid_header_field, offsetof(tcp::Transfer, command_id),
               "a transfer for a command that is not outstanding"});
  }
  if (operation->command.direction() != direction) {
    terminate({FatalError::sequence_error, 0, "a transfer in the wrong direction"});
  }
  std::uint32_t& moved = progress_[transfer.command_id].moved;
  if (transfer.offset != moved || transfer.length == 0 ||
      transfer.length > operation->data.size() - moved) {
    terminate({FatalError::data_out_of_range, 0, "a transfer out of order or out of range"});
  }
  moved += transfer.length;
  return *operation;
}

void TcpQueue::on_data(const tcp::Frame& frame, Bytes pdu, OperationList& done) {
  const auto transfer = load<tcp::Transfer>(pdu);
  const Operation& operation = continued_by(transfer, Direction::to_host);
  copy_bytes(frame.data(pdu), operation.data.subspan(transfer.offset));
  if (!frame.data_intact(pdu)) progress_[transfer.command_id].damaged = true;

  if ((frame.flags & tcp::flag::success) == 0) return;
  if ((frame.flags & tcp::flag::last) == 0) {
    terminate({FatalError::invalid_header_field, offsetof(tcp::CommonHeader, flags),
               "SUCCESS without LAST_PDU"});
  }
  complete({.id = transfer.command_id}, done);
}

void TcpQueue::on_ready_to_transfer(const tcp::Transfer& request) {
  const Operation& operation = continued_by(request, Direction::to_drive);
  const std::uint32_t end = request.offset + request.length;
  for (std::uint32_t offset = request.offset; offset < end;) {
    const std::uint32_t length = std::min(end - offset, max_host_data_bytes_);
    const std::uint8_t flags = offset + length == end ? tcp::flag::last : 0;
    put_pdu(tcp::Transfer{.common = {.type = PduType::host_data, .flags = flags},
                          .command_id = request.command_id,
                          .tag = request.tag,
                          .offset = offset,
                          .length = length},
            operation.data.subspan(offset, length));
    offset += length;
  }
}

void TcpQueue::complete(nvme::Completion completion, OperationList& done) {
  const Operation* operation = table_.find(completion.id);
  if (operation == nullptr) {
    terminate({FatalError::invalid_header_field, response_id_offset,
               "a response to a command that is not outstanding"});
  }
  const Progress& progress = progress_[completion.id];
  if (completion.ok() && operation->command.direction() == Direction::to_host &&
      progress.moved != operation->data.size()) {
    terminate({FatalError::sequence_error, 0, "success before all of the data"});
  }
  if (completion.ok() && progress.damaged) {
    completion.set_status(nvme::Status::transient_transport_error);
  }
  table_.complete(completion.id, completion, done);
}

void TcpQueue::terminate(const tcp::Fault& fault) {
  const Buffer pdu = tcp::make_termination(tcp::Side::host, fault, stream_.input().pending());
  stream_.output().append(pdu);
  stream_.send();
  throw Error(fmt::format("the target broke the NVMe/TCP protocol: {}", fault.reason));
}

}  // namespace furrow::host
