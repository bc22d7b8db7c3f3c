#pragma once

#include <cstdint>
#include <string>
#include <string_view>

namespace furrow::nvme {

/// Status Code Type in the high byte, Status Code in the low one.
enum class [[nodiscard]] Status : std::uint16_t {
  success = 0x000,
  invalid_opcode = 0x001,
  invalid_field = 0x002,
  command_id_conflict = 0x003,
  data_transfer_error = 0x004,
  internal_error = 0x006,
  abort_requested = 0x007,
  queue_deleted = 0x008,
  invalid_namespace = 0x00b,
  command_sequence_error = 0x00c,
  sgl_length_invalid = 0x00f,
  sgl_type_invalid = 0x011,
  operation_denied = 0x015,
  sgl_offset_invalid = 0x016,
  sanitize_failed = 0x01c,
  sanitize_in_progress = 0x01d,
  write_protected = 0x020,
  transient_transport_error = 0x022,
  lba_out_of_range = 0x080,
  capacity_exceeded = 0x081,
  namespace_not_ready = 0x082,

  event_limit_exceeded = 0x105,
  invalid_log_page = 0x109,
  invalid_format = 0x10a,
  feature_not_saveable = 0x10d,
  feature_not_changeable = 0x10e,
  feature_not_namespace_specific = 0x10f,
  insufficient_capacity = 0x115,
  identifier_unavailable = 0x116,
  already_attached = 0x118,
  not_attached = 0x11a,
  thin_provisioning_unsupported = 0x11b,
  invalid_controller_list = 0x11c,
  invalid_ana_group = 0x124,
  command_set_unsupported = 0x129,
  command_set_not_enabled = 0x12a,
  command_set_rejected = 0x12b,
  invalid_command_set = 0x12c,
  invalid_protection = 0x181,
  size_limit_exceeded = 0x183,
  authentication_required = 0x191,

  // Connect reuses the numbers that I/O commands have.
  connect_incompatible_format = 0x180,
  connect_controller_busy = 0x181,
  connect_invalid_parameters = 0x182,
  connect_invalid_host = 0x184,

  invalid_zone_operation = 0x1b6,
  zrwa_unavailable = 0x1b7,
  zone_boundary_error = 0x1b8,
  zone_full = 0x1b9,
  zone_read_only = 0x1ba,
  zone_offline = 0x1bb,
  zone_invalid_write = 0x1bc,
  too_many_active_zones = 0x1bd,
  too_many_open_zones = 0x1be,
  invalid_zone_transition = 0x1bf,

  write_fault = 0x280,
  unrecovered_read_error = 0x281,
  guard_check_error = 0x282,
  application_tag_error = 0x283,
  reference_tag_error = 0x284,
  compare_failure = 0x285,
  unwritten_block = 0x287,

  // Vendor specific: why Furrow refused an injection.
  inject_not_zoned = 0x7c0,
  inject_no_such_zone = 0x7c1,
  inject_zone_not_full = 0x7c2,
  inject_zone_not_active = 0x7c3,
  inject_zone_already_failed = 0x7c4,
  inject_nothing_recommended = 0x7c5,
  inject_needs_excursions = 0x7c6,
  inject_needs_variable_capacity = 0x7c7,
  inject_bad_capacity = 0x7c8,
  inject_block_unwritten = 0x7c9,
  inject_block_not_writable = 0x7ca,
  inject_too_many = 0x7cb,
};

/// "Zone Is Full", or "Unknown Status".
std::string_view name(Status status);
/// "Zone Is Full (1/B9h)": the name, the Status Code Type and the Status Code.
std::string describe(Status status);
/// As describe, for the answer to a Connect.
std::string describe_connect(Status status);

constexpr bool is_media_error(Status status) {
  return static_cast<std::uint16_t>(status) >> 8 == 2;
}

}  // namespace furrow::nvme
