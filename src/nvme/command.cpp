#include "nvme/command.hpp"

namespace furrow::nvme {
namespace {

std::string_view name(AdminOpcode opcode) {
  switch (opcode) {
    case AdminOpcode::get_log_page: return "get-log-page";
    case AdminOpcode::identify: return "identify";
    case AdminOpcode::abort: return "abort";
    case AdminOpcode::set_features: return "set-features";
    case AdminOpcode::get_features: return "get-features";
    case AdminOpcode::event_request: return "event-request";
    case AdminOpcode::namespace_management: return "namespace-management";
    case AdminOpcode::namespace_attachment: return "namespace-attachment";
    case AdminOpcode::keep_alive: return "keep-alive";
    case AdminOpcode::fabrics: return "fabrics";
    case AdminOpcode::format: return "format";
    case AdminOpcode::sanitize: return "sanitize";
    case AdminOpcode::inject: return "inject";
  }
  return "unknown";
}

std::string_view name(IoOpcode opcode) {
  switch (opcode) {
    case IoOpcode::flush: return "flush";
    case IoOpcode::write: return "write";
    case IoOpcode::read: return "read";
    case IoOpcode::write_uncorrectable: return "write-uncorrectable";
    case IoOpcode::compare: return "compare";
    case IoOpcode::write_zeroes: return "write-zeroes";
    case IoOpcode::dataset_management: return "dataset-management";
    case IoOpcode::verify: return "verify";
    case IoOpcode::copy: return "copy";
    case IoOpcode::zone_send: return "zone-send";
    case IoOpcode::zone_receive: return "zone-receive";
    case IoOpcode::zone_append: return "append";
  }
  return "unknown";
}

}  // namespace

std::string_view opcode_name(QueueKind queue, std::uint8_t opcode) {
  const auto admin = static_cast<AdminOpcode>(opcode);
  return queue == QueueKind::admin || admin == AdminOpcode::fabrics
             ? name(admin)
             : name(static_cast<IoOpcode>(opcode));
}

void Completion::set_status(Status status) {
  status_field = static_cast<std::uint16_t>(static_cast<unsigned>(status) << 1);
  const bool retry_may_help = status == Status::transient_transport_error ||
                              status == Status::command_id_conflict ||
                              status == Status::abort_requested || status == Status::queue_deleted;
  if (status != Status::success && !retry_may_help) status_field |= do_not_retry;
}

}  // namespace furrow::nvme
