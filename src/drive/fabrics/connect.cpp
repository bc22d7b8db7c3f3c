#include "drive/fabrics/connect.hpp"

#include "base/text.hpp"

namespace furrow::drive::fabrics {
namespace {

using nvme::ConnectData;
using nvme::ConnectParameter;
using nvme::Status;

Outcome bad(ConnectParameter parameter) {
  return {.status = Status::connect_invalid_parameters,
          .result = static_cast<std::uint32_t>(parameter)};
}

Outcome check_names(const SubsystemOptions& options, std::string_view subsystem_nqn,
                    const Association& asked) {
  const std::string& host = asked.host_nqn;
  const bool discovers = options.discoverable && subsystem_nqn == nvme::discovery_nqn;
  if (subsystem_nqn != options.nqn && !discovers) {
    return bad(ConnectParameter::subsystem_nqn);
  }
  // SPDK 24.09's tools give no name unless told to.
  if (!host.empty() && !nvme::is_valid_nqn(host)) return bad(ConnectParameter::host_nqn);
  const auto& allowed = options.allowed_hosts;
  if (!asked.observer && !allowed.empty() && std::ranges::find(allowed, host) == allowed.end()) {
    return {Status::connect_invalid_host};
  }
  return {};
}

Outcome check_io_queue(Controller& controller, std::uint16_t queue, const Association& asked) {
  const Association& made = controller.association();
  if (asked.discovery != made.discovery) return bad(ConnectParameter::subsystem_nqn);
  if (made.discovery) return bad(ConnectParameter::queue);
  if (asked.host_nqn != made.host_nqn) return bad(ConnectParameter::host_nqn);
  if (asked.host_id != made.host_id) return bad(ConnectParameter::host_id);
  if (!controller.accepts_io()) return bad(ConnectParameter::queue);
  if (queue > controller.features().io_queues) return bad(ConnectParameter::queue);
  if (controller.io_queues().contains(queue)) return {Status::command_sequence_error};
  return {};
}

}  // namespace

Outcome parse_connect(const Request& request, const SubsystemOptions& subsystem,
                      const QueueOptions& options, QueueRequest& asked) {
  const auto command = nvme::Connect::decode(request.command);
  if (command.record_format != 0) return {Status::connect_incompatible_format};
  if (const Outcome outcome = check_length(request.data, sizeof(ConnectData)); !outcome.ok())
    return outcome;
  const auto data = load<ConnectData>(request.data);
  const std::string subsystem_nqn = field_text(data.subsystem_nqn);
  asked = {.host = {.discovery = subsystem_nqn == nvme::discovery_nqn,
                    .host_nqn = field_text(data.host_nqn),
                    .host_id = data.host_id,
                    .keep_alive_ms = command.keep_alive_ms,
                    .address = options.address,
                    .observer = options.observer,
                    .transport = options.transport},
           .controller = data.controller_id,
           .queue = command.queue,
           .entries = command.entries,
           .flow_control = !command.disable_flow_control};
  return check_names(subsystem, subsystem_nqn, asked.host);
}

Outcome check_queue(const LockedSubsystem& subsystem, const QueueRequest& asked) {
  if (asked.entries < 2 || asked.entries > limits::queue_entries)
    return bad(ConnectParameter::entries);
  if (asked.queue == 0) {
    if (asked.controller != ConnectData::any_controller)
      return bad(ConnectParameter::controller_id);
    return subsystem.has_room_for(asked.host) ? Outcome{}
                                              : Outcome{Status::connect_controller_busy};
  }
  const auto found = subsystem.controllers().find(asked.controller);
  if (found == subsystem.controllers().end()) return bad(ConnectParameter::controller_id);
  return check_io_queue(*found->second, asked.queue, asked.host);
}

Attachment attach_queue(LockedSubsystem& subsystem, const QueueRequest& asked,
                        const std::shared_ptr<QueueInbox>& inbox) {
  if (const Outcome outcome = check_queue(subsystem, asked); !outcome.ok()) return {outcome};

  std::shared_ptr<Controller> controller;
  if (asked.queue == 0) {
    controller = subsystem.add_controller(asked.host, inbox);
  } else {
    controller = subsystem.controllers().at(asked.controller);
    controller->io_queues().emplace(asked.queue, inbox);
    controller->features().io_queue_created = true;
  }

  const std::uint16_t id = controller->association().id;
  return {{.result = id},
          std::move(controller),
          {id, asked.queue, asked.entries, asked.flow_control, asked.host.discovery,
           asked.host.host_nqn}};
}

}  // namespace furrow::drive::fabrics
