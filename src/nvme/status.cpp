#include "nvme/status.hpp"

#include <fmt/core.h>

namespace furrow::nvme {
namespace {

std::string with_code(std::string_view words, Status status) {
  const auto code = static_cast<unsigned>(status);
  return fmt::format("{} ({}/{:02X}h)", words, code >> 8, code & 0xff);
}

std::string_view connect_name(Status status) {
  switch (status) {
    case Status::connect_incompatible_format: return "Incompatible Format";
    case Status::connect_controller_busy: return "Controller Busy";
    case Status::connect_invalid_parameters: return "Connect Invalid Parameters";
    case Status::connect_invalid_host: return "Connect Invalid Host";
    default: return name(status);
  }
}

}  // namespace

std::string_view name(Status status) {
  switch (status) {
    case Status::success: return "Success";
    case Status::invalid_opcode: return "Invalid Command Opcode";
    case Status::invalid_field: return "Invalid Field in Command";
    case Status::command_id_conflict: return "Command ID Conflict";
    case Status::data_transfer_error: return "Data Transfer Error";
    case Status::internal_error: return "Internal Error";
    case Status::abort_requested: return "Command Abort Requested";
    case Status::queue_deleted: return "Command Aborted due to SQ Deletion";
    case Status::invalid_namespace: return "Invalid Namespace or Format";
    case Status::command_sequence_error: return "Command Sequence Error";
    case Status::sgl_length_invalid: return "Data SGL Length Invalid";
    case Status::sgl_type_invalid: return "SGL Descriptor Type Invalid";
    case Status::operation_denied: return "Operation Denied";
    case Status::sgl_offset_invalid: return "SGL Offset Invalid";
    case Status::sanitize_failed: return "Sanitize Failed";
    case Status::sanitize_in_progress: return "Sanitize In Progress";
    case Status::write_protected: return "Namespace is Write Protected";
    case Status::transient_transport_error: return "Transient Transport Error";
    case Status::lba_out_of_range: return "LBA Out of Range";
    case Status::capacity_exceeded: return "Capacity Exceeded";
    case Status::namespace_not_ready: return "Namespace Not Ready";
    case Status::event_limit_exceeded: return "Asynchronous Event Request Limit Exceeded";
    case Status::invalid_log_page: return "Invalid Log Page";
    case Status::invalid_format: return "Invalid Format";
    case Status::feature_not_saveable: return "Feature Identifier Not Saveable";
    case Status::feature_not_changeable: return "Feature Not Changeable";
    case Status::feature_not_namespace_specific: return "Feature Not Namespace Specific";
    case Status::insufficient_capacity: return "Namespace Insufficient Capacity";
    case Status::identifier_unavailable: return "Namespace Identifier Unavailable";
    case Status::already_attached: return "Namespace Already Attached";
    case Status::not_attached: return "Namespace Not Attached";
    case Status::thin_provisioning_unsupported: return "Thin Provisioning Not Supported";
    case Status::invalid_controller_list: return "Controller List Invalid";
    case Status::invalid_ana_group: return "ANA Group Identifier Invalid";
    case Status::command_set_unsupported: return "I/O Command Set Not Supported";
    case Status::command_set_not_enabled: return "I/O Command Set Not Enabled";
    case Status::command_set_rejected: return "I/O Command Set Combination Rejected";
    case Status::invalid_command_set: return "Invalid I/O Command Set";
    case Status::invalid_protection: return "Invalid Protection Information";
    case Status::size_limit_exceeded: return "Command Size Limit Exceeded";
    case Status::authentication_required: return "Authentication Required";
    case Status::invalid_zone_operation: return "Invalid Zone Operation Request";
    case Status::zrwa_unavailable: return "ZRWA Resources Unavailable";
    case Status::zone_boundary_error: return "Zone Boundary Error";
    case Status::zone_full: return "Zone Is Full";
    case Status::zone_read_only: return "Zone Is Read Only";
    case Status::zone_offline: return "Zone Is Offline";
    case Status::zone_invalid_write: return "Zone Invalid Write";
    case Status::too_many_active_zones: return "Too Many Active Zones";
    case Status::too_many_open_zones: return "Too Many Open Zones";
    case Status::invalid_zone_transition: return "Invalid Zone State Transition";
    case Status::write_fault: return "Write Fault";
    case Status::unrecovered_read_error: return "Unrecovered Read Error";
    case Status::guard_check_error: return "End-to-end Guard Check Error";
    case Status::application_tag_error: return "End-to-end Application Tag Check Error";
    case Status::reference_tag_error: return "End-to-end Reference Tag Check Error";
    case Status::compare_failure: return "Compare Failure";
    case Status::unwritten_block: return "Deallocated or Unwritten Logical Block";
    case Status::inject_not_zoned: return "Namespace Has No Zones";
    case Status::inject_no_such_zone: return "No Such Zone";
    case Status::inject_zone_not_full: return "Zone Is Not Full";
    case Status::inject_zone_not_active: return "Zone Is Not Open or Closed";
    case Status::inject_zone_already_failed: return "Zone Has Already Failed";
    case Status::inject_nothing_recommended: return "Zone Has No Recommendation";
    case Status::inject_needs_excursions: return "Namespace Has No Zone Active Excursions";
    case Status::inject_needs_variable_capacity: return "Namespace Has No Variable Zone Capacity";
    case Status::inject_bad_capacity: return "Zone Cannot Have That Capacity";
    case Status::inject_block_unwritten: return "Block Holds No Data";
    case Status::inject_block_not_writable: return "Block Can Never Be Written";
    case Status::inject_too_many: return "Too Many Pending Injections";
    default: return "Unknown Status";
  }
}

std::string describe(Status status) { return with_code(name(status), status); }

std::string describe_connect(Status status) { return with_code(connect_name(status), status); }

}  // namespace furrow::nvme
