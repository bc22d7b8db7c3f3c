#include "zns/commands.hpp"

namespace furrow::zns {
namespace {

Refusal check_state(const Zone& zone) {
  if (zone.state == ZoneState::full) return Refusal::zone_full;
  if (zone.state == ZoneState::read_only) return Refusal::zone_read_only;
  return zone.state == ZoneState::offline ? Refusal::zone_offline : Refusal::none;
}

Refusal check_start(const Geometry& geometry, const Zone& zone, std::uint32_t offset) {
  if (!zone.has_zrwa()) {
    return offset == zone.write_pointer ? Refusal::none : Refusal::not_at_write_pointer;
  }
  if (offset < zone.write_pointer) return Refusal::below_zrwa;
  // The implicit flush range follows the ZRWA and is as long (TP 4076b §5.TBD.3).
  return offset - zone.write_pointer < 2 * geometry.zrwa_blocks ? Refusal::none
                                                                : Refusal::beyond_flush_range;
}

/// The ZRWA slides by the fewest flush granules that bring `last` inside it (§5.TBD.3).
std::uint32_t implicit_flush(const Geometry& geometry, const Zone& zone, std::uint32_t last) {
  const std::uint32_t flush_range = zone.write_pointer + geometry.zrwa_blocks;
  if (last < flush_range) return 0;
  return ((last - flush_range) / geometry.granularity + 1) * geometry.granularity;
}

Zone opened_by_writing(Zone zone) {
  if (!is_open(zone.state)) zone.state = ZoneState::implicitly_opened;
  return zone;
}

}  // namespace

Plan plan_write(const Geometry& geometry, const Zone& zone, std::uint32_t offset,
                std::uint32_t blocks) {
  if (const Refusal refusal = check_state(zone); refusal != Refusal::none) return {refusal};
  if (const Refusal refusal = check_start(geometry, zone, offset); refusal != Refusal::none) {
    return {refusal};
  }
  const std::uint32_t capacity = zone.capacity(geometry);
  if (std::uint64_t{offset} + blocks > capacity) return {Refusal::past_capacity};

  Zone next = opened_by_writing(zone);
  next.write_pointer +=
      zone.has_zrwa() ? implicit_flush(geometry, zone, offset + blocks - 1) : blocks;
  if (next.write_pointer == capacity) next = next.in_state(ZoneState::full);
  return {.next = next, .opens = true};
}

Plan plan_append(const Geometry& geometry, const Zone& zone, std::uint32_t blocks) {
  if (zone.has_zrwa()) return {Refusal::append_with_zrwa};
  return plan_write(geometry, zone, zone.write_pointer, blocks);
}

Plan cut_short(const Zone& zone, const Plan& write, std::uint32_t written) {
  Zone next = opened_by_writing(zone);
  // An implicit flush does not depend on the write's success (§5.TBD.3).
  next.write_pointer = zone.has_zrwa() ? write.next.write_pointer : zone.write_pointer + written;
  if (written == 0 && next.write_pointer == zone.write_pointer) return {.next = zone};
  return {.next = next, .opens = true};
}

}  // namespace furrow::zns
