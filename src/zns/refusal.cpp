#include "zns/refusal.hpp"

namespace furrow::zns {

Rule rule_behind(Refusal refusal) {
  using enum nvme::Status;
  constexpr nvme::Field lba = nvme::Field::cdw10;
  constexpr nvme::Field length = nvme::Field::cdw12;
  constexpr nvme::Field action = nvme::Field::cdw13;

  switch (refusal) {
    case Refusal::none: break;
    case Refusal::zone_full:
      return {zone_full, lba, "a Full zone takes no writes until it is reset"};
    case Refusal::zone_read_only: return {zone_read_only, lba, "the zone is Read Only"};
    case Refusal::zone_offline: return {zone_offline, lba, "the zone is Offline"};
    case Refusal::not_at_write_pointer:
      return {zone_invalid_write, lba, "without a ZRWA, a write must start at the write pointer"};
    case Refusal::below_zrwa:
      return {zone_invalid_write, lba, "blocks below the write pointer have left the ZRWA"};
    case Refusal::beyond_flush_range:
      return {zone_invalid_write, lba, "a write must start in the ZRWA or its flush range"};
    case Refusal::past_capacity:
      return {zone_boundary_error, length, "a write must end within the zone's capacity"};
    case Refusal::read_across_zones:
      return {zone_boundary_error, length, "on this drive a read must stay within one zone"};
    case Refusal::append_with_zrwa:
      return {invalid_zone_operation, nvme::Field::opcode, "a zone with a ZRWA takes no appends"};
    case Refusal::not_zone_start:
      return {invalid_field, lba, "the command must name the zone's first block"};
    case Refusal::unknown_action: return {invalid_field, action, "there is no such zone action"};
    case Refusal::invalid_transition:
      return {invalid_zone_transition, action, "the action does not apply in the zone's state"};
    case Refusal::no_extensions:
      return {invalid_field, action, "this drive has no zone descriptor extensions"};
    case Refusal::select_all_not_allowed:
      return {invalid_field, action, "this action takes one zone at a time"};
    case Refusal::no_zrwa_support:
      return {invalid_zone_operation, action, "this drive has no ZRWA"};
    case Refusal::no_explicit_flush:
      return {invalid_zone_operation, action, "this drive has no explicit ZRWA flush"};
    case Refusal::zrwa_needs_empty_zone:
      return {invalid_zone_operation, action, "only an Empty zone can be given a ZRWA"};
    case Refusal::flush_without_zrwa:
      return {invalid_zone_operation, lba, "the zone has no ZRWA to flush"};
    case Refusal::flush_outside_zrwa:
      return {invalid_zone_operation, lba, "the last block to flush must lie in the ZRWA"};
    case Refusal::flush_misaligned:
      return {invalid_field, lba, "a flush must cover whole multiples of the granularity"};
    case Refusal::too_many_active:
      return {too_many_active_zones, lba, "every active resource is taken: finish or reset a zone"};
    case Refusal::too_many_open:
      return {too_many_open_zones, lba, "too few open resources are free: close a zone"};
    case Refusal::no_zrwa_left:
      return {zrwa_unavailable, action, "every ZRWA is taken: finish or reset a zone with one"};
  }
  return {success, nvme::Field::none, ""};
}

}  // namespace furrow::zns
