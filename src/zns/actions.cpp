#include "zns/commands.hpp"

namespace furrow::zns {
namespace {

using nvme::ZoneAction;

bool asks_for_zrwa(const nvme::ZoneSend& send) {
  return send.allocate_zrwa &&
         (send.action == ZoneAction::open || send.action == ZoneAction::set_extension);
}

/// ZNS 1.1 §3.4.3.1: the states in which each action succeeds, if only by changing nothing.
bool applies(ZoneAction action, ZoneState state) {
  switch (action) {
    case ZoneAction::close:
    case ZoneAction::flush_zrwa: return is_active(state);
    case ZoneAction::open: return has_write_pointer(state);
    case ZoneAction::finish:
    case ZoneAction::reset: return !has_failed(state);
    case ZoneAction::offline: return has_failed(state);
    case ZoneAction::set_extension: return state == ZoneState::empty;
  }
  return false;
}

Zone after_reset(const Geometry& geometry, const Zone& zone) {
  Zone next = zone.in_state(ZoneState::empty);
  if (zone.state != ZoneState::empty) ++next.resets;
  if (zone.next_capacity != 0) next.capacity_lost = geometry.capacity - zone.next_capacity;
  next.next_capacity = 0;
  return next;
}

/// TP 4076b §3.4.3.1.TBD.
Plan plan_flush(const Geometry& geometry, const Zone& zone, std::uint32_t last) {
  if (!zone.has_zrwa()) return {Refusal::flush_without_zrwa};
  const std::uint32_t capacity = zone.capacity(geometry);
  if (last < zone.write_pointer || last - zone.write_pointer >= geometry.zrwa_blocks ||
      last >= capacity) {
    return {Refusal::flush_outside_zrwa};
  }
  if ((last + 1 - zone.write_pointer) % geometry.granularity != 0) {
    return {Refusal::flush_misaligned};
  }

  Zone next = zone;
  next.write_pointer = last + 1;
  if (next.state == ZoneState::closed) next.state = ZoneState::implicitly_opened;
  if (next.write_pointer == capacity) next = next.in_state(ZoneState::full);
  return {.next = next, .opens = true};
}

}  // namespace

Refusal check_send(const Geometry& geometry, const nvme::ZoneSend& send) {
  const bool flush = send.action == ZoneAction::flush_zrwa;
  if (send.action == ZoneAction::set_extension) {
    if (geometry.extension_bytes == 0) return Refusal::no_extensions;
    if (send.select_all) return Refusal::select_all_not_allowed;
  } else if (!flush && (send.action < ZoneAction::close || send.action > ZoneAction::offline)) {
    return Refusal::unknown_action;
  }
  if ((flush || asks_for_zrwa(send)) && geometry.zrwa_count == 0) return Refusal::no_zrwa_support;
  if (flush && !geometry.explicit_flush) return Refusal::no_explicit_flush;
  return flush && send.select_all ? Refusal::select_all_not_allowed : Refusal::none;
}

bool is_selected(ZoneAction action, ZoneState state) {
  switch (action) {
    case ZoneAction::close: return is_open(state);
    case ZoneAction::finish: return is_active(state);
    case ZoneAction::open: return state == ZoneState::closed;
    case ZoneAction::reset: return is_active(state) || state == ZoneState::full;
    case ZoneAction::offline: return state == ZoneState::read_only;
    default: return false;
  }
}

Plan plan_send(const Geometry& geometry, const Zone& zone, const nvme::ZoneSend& send) {
  if (send.action == ZoneAction::flush_zrwa) {
    return plan_flush(geometry, zone, geometry.offset_of(send.lba));
  }
  if (asks_for_zrwa(send) && !zone.has_zrwa() && zone.state != ZoneState::empty) {
    return {Refusal::zrwa_needs_empty_zone};
  }
  if (!applies(send.action, zone.state)) return {Refusal::invalid_transition};

  Plan plan;
  switch (send.action) {
    case ZoneAction::finish:
      // Blocks are readable wherever the pointer is, so the flush that §5.TBD asks for is done.
      plan.next = zone.in_state(ZoneState::full);
      break;
    case ZoneAction::open:
      plan = {.next = zone.in_state(ZoneState::explicitly_opened), .opens = true};
      break;
    case ZoneAction::reset: plan.next = after_reset(geometry, zone); break;
    case ZoneAction::offline: plan.next = zone.in_state(ZoneState::offline); break;
    default: plan.next = zone.in_state(ZoneState::closed);
  }
  if (send.action == ZoneAction::set_extension) plan.next.set(nvme::attribute::extension);
  if (asks_for_zrwa(send)) plan.next.set(nvme::attribute::zrwa);
  return plan;
}

}  // namespace furrow::zns
