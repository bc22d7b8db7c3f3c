#include "frontend/run/device/passthrough.hpp"

#include <sys/ioctl.h>

#include <cstddef>

namespace furrow::run {
namespace {

using nvme::QueueKind;

/// For nvme_passthru_cmd and its 64-bit form, which differ only in their results.
template <typename Form>
Task<std::int64_t> pass_form(Devices& devices, const Node& node, QueueKind queue, bool vectored,
                             const ProgramMemory& memory, std::uint64_t address) {
  static_assert(offsetof(Form, timeout_ms) == offsetof(nvme_uring_cmd, timeout_ms));
  const auto form = memory.load<Form>(address);
  nvme_uring_cmd fields{};
  std::memcpy(&fields, &form, offsetof(nvme_uring_cmd, rsvd2));
  Passthrough request = Passthrough::parse(node, queue, fields, vectored, memory);
  const PassthroughResult done = co_await pass_through(devices, std::move(request), memory);
  memory.store(address + offsetof(Form, result), static_cast<decltype(form.result)>(done.result));
  co_return done.status;
}

/// NVME_IOCTL_SUBMIT_IO.
Passthrough parse_user_io(const Disk& disk, const nvme_user_io& io) {
  const nvme::Command command{.opcode = io.opcode,
                              .nsid = disk.nsid(),
                              .cdw10 = nvme::bits(io.slba, 31, 0),
                              .cdw11 = nvme::bits(io.slba, 63, 32),
                              .cdw12 = io.nblocks | nvme::at_bit(io.control, 16),
                              .cdw13 = io.dsmgmt,
                              .cdw14 = io.reftag,
                              .cdw15 = io.apptag | nvme::at_bit(io.appmask, 16)};
  using nvme::IoOpcode;
  require(io.flags == 0 && (command.is(IoOpcode::read) || command.is(IoOpcode::write) ||
                            command.is(IoOpcode::compare)),
          EINVAL);
  const auto blocks = nvme::BlockCommand::decode(command);
  return {QueueKind::io,
          command,
          {io.addr, std::uint64_t{blocks.blocks} *
                        disk.geometry().transfer_bytes(blocks.protection.action)}};
}

Task<std::int64_t> controller_ioctl(Devices& devices, const ProgramMemory& memory,
                                    std::uint32_t request, std::uint64_t argument) {
  if (request == NVME_IOCTL_IO_CMD) {
    // Linux allows it only where there is no doubt which namespace is meant.
    const std::vector<const Node*> nodes = devices.generic_nodes();
    require(nodes.size() == 1, nodes.empty() ? ENOTTY : EINVAL);
    co_return co_await pass_form<nvme_passthru_cmd>(devices, *nodes.front(), QueueKind::io, false,
                                                    memory, argument);
  }
  if (request == NVME_IOCTL_RESCAN) {
    devices.rescan();
  } else {
    require(request == NVME_IOCTL_RESET || request == NVME_IOCTL_SUBSYS_RESET, ENOTTY);
    co_await devices.connection().reset(request == NVME_IOCTL_SUBSYS_RESET);
  }
  co_return 0;
}

}  // namespace

Passthrough Passthrough::parse(const Node& node, QueueKind queue, const nvme_uring_cmd& fields,
                               bool vectored, const ProgramMemory& memory) {
  require(fields.flags == 0, EINVAL);
  require(queue == QueueKind::admin || fields.nsid == node.device->disk.nsid(), EINVAL);
  Passthrough request{queue,
                      {.opcode = fields.opcode,
                       .nsid = fields.nsid,
                       .cdw2 = fields.cdw2,
                       .cdw3 = fields.cdw3,
                       .cdw10 = fields.cdw10,
                       .cdw11 = fields.cdw11,
                       .cdw12 = fields.cdw12,
                       .cdw13 = fields.cdw13,
                       .cdw14 = fields.cdw14,
                       .cdw15 = fields.cdw15}};
  require(queue == QueueKind::admin || !node.is_removed(), EIO);
  // The driver keeps the drive's events to itself.
  require(queue == QueueKind::io || !request.command.is(nvme::AdminOpcode::event_request), EINVAL);
  if (fields.addr == 0 || fields.data_len == 0) return request;
  // A fabric has no separate buffer for metadata.
  require(fields.metadata == 0 || fields.metadata_len == 0, EINVAL);
  request.data = vectored ? memory.load_segments(fields.addr, fields.data_len)
                          : Segments(fields.addr, fields.data_len);
  return request;
}

Task<PassthroughResult> pass_through(Devices& devices, Passthrough request, ProgramMemory memory) {
  const std::size_t size = request.data.size();
  require(
      size <= std::min(host::transfer_limit(devices.controller()), BlockIo::most_bytes_in_flight),
      EINVAL);
  Semaphore::Permit room(devices.memory(), size);
  co_await room;

  const nvme::Direction direction = request.command.direction();
  const bool to_host = direction == nvme::Direction::to_host;
  Buffer data(direction == nvme::Direction::none ? 0 : size);
  if (!to_host && !data.empty()) memory.read(request.data, data);
  host::Operation operation{.queue = request.queue, .command = request.command, .data = data};
  co_await devices.connection().execute(std::span(&operation, 1));
  if (to_host && operation.completion.ok()) memory.write(request.data, data);

  // As the effects log tells Linux to.
  const bool sanitizes = request.command.is(nvme::AdminOpcode::sanitize);
  if (request.queue == QueueKind::admin && operation.completion.ok() &&
      (sanitizes || request.command.is(nvme::AdminOpcode::format))) {
    for (NamespaceDevice& each : devices.namespaces()) {
      const bool named =
          request.command.nsid == each.disk.nsid() || request.command.nsid == nvme::all_namespaces;
      if (named || sanitizes) each.io.invalidate(0, each.disk.size());
    }
    devices.rescan();
  }
  if (request.queue == QueueKind::admin && operation.completion.ok() &&
      (request.command.is(nvme::AdminOpcode::namespace_management) ||
       request.command.is(nvme::AdminOpcode::namespace_attachment))) {
    devices.rescan();
  }
  co_return PassthroughResult{operation.completion.status_field >> 1, operation.completion.result};
}

Task<std::int64_t> nvme_ioctl(Devices& devices, const Node& node, ProgramMemory memory,
                              std::uint32_t request, std::uint64_t argument) {
  if (request == NVME_IOCTL_ADMIN_CMD) {
    co_return co_await pass_form<nvme_passthru_cmd>(devices, node, QueueKind::admin, false, memory,
                                                    argument);
  }
  if (request == NVME_IOCTL_ADMIN64_CMD) {
    co_return co_await pass_form<nvme_passthru_cmd64>(devices, node, QueueKind::admin, false,
                                                      memory, argument);
  }
  if (node.kind == Node::Kind::controller)
    co_return co_await controller_ioctl(devices, memory, request, argument);

  if (request == NVME_IOCTL_ID) co_return node.device->disk.nsid();
  if (request == NVME_IOCTL_IO_CMD) {
    co_return co_await pass_form<nvme_passthru_cmd>(devices, node, QueueKind::io, false, memory,
                                                    argument);
  }
  if (request == NVME_IOCTL_SUBMIT_IO) {
    Passthrough io = parse_user_io(node.device->disk, memory.load<nvme_user_io>(argument));
    const PassthroughResult done = co_await pass_through(devices, std::move(io), memory);
    co_return done.status;
  }
  const bool vectored = request == NVME_IOCTL_IO64_CMD_VEC;
  require(vectored || request == NVME_IOCTL_IO64_CMD, ENOTTY);
  co_return co_await pass_form<nvme_passthru_cmd64>(devices, node, QueueKind::io, vectored, memory,
                                                    argument);
}

}  // namespace furrow::run
