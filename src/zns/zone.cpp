#include "zns/zone.hpp"

#include <bit>

namespace furrow::zns {
namespace {

namespace attribute = nvme::attribute;
using nvme::ReportFilter;

constexpr auto empty_code = static_cast<std::byte>(ZoneState::empty);

std::uint8_t attributes_possible_in(ZoneState state) {
  if (is_active(state)) {
    return attribute::extension | attribute::zrwa | attribute::finish_recommended;
  }
  if (state == ZoneState::full) {
    return attribute::extension | attribute::reset_recommended | attribute::finished_by_controller;
  }
  return state == ZoneState::read_only ? attribute::extension : 0;
}

bool can_strike(Mishap mishap, ZoneState state) {
  switch (mishap) {
    case Mishap::none: return true;
    case Mishap::read_only: return !has_failed(state);
    case Mishap::offline: return state != ZoneState::offline;
    case Mishap::excursion: return is_active(state);
  }
  return false;
}

}  // namespace

Zone Zone::in_state(ZoneState next) const {
  Zone zone = *this;
  zone.state = next;
  zone.attributes &= attributes_possible_in(next);
  if (!zone.is_recommended()) zone.limit = 0;
  if (!can_strike(armed, next)) zone.armed = Mishap::none;
  if (next == ZoneState::empty || next == ZoneState::offline) zone.write_pointer = 0;
  if (next == ZoneState::empty || has_failed(next)) {
    zone.tally = 0;
    zone.since = {};
  }
  return zone;
}

Zone::Encoded Zone::encode() const {
  auto bytes = std::bit_cast<Encoded>(*this);
  bytes[0] ^= empty_code;
  return bytes;
}

Zone Zone::decode(Encoded bytes) {
  bytes[0] ^= empty_code;
  return std::bit_cast<Zone>(bytes);
}

const char* broken_invariant(const Geometry& geometry, const Zone& zone) {
  if (std::ranges::find(nvme::zone_states, zone.state) == nvme::zone_states.end()) {
    return "its state is unknown";
  }
  if (zone != zone.in_state(zone.state) || zone.limit > 3 || zone.since < Time{}) {
    return "its attributes do not fit its state";
  }
  if (zone.capacity_lost >= geometry.capacity || zone.next_capacity > geometry.capacity ||
      zone.capacity_lost % geometry.capacity_unit() != 0 ||
      zone.next_capacity % geometry.capacity_unit() != 0) {
    return "its capacity is impossible";
  }
  if (zone.write_pointer > zone.capacity(geometry) ||
      (is_active(zone.state) && zone.write_pointer == zone.capacity(geometry))) {
    return "its write pointer is past its capacity";
  }
  if (zone.has_zrwa() &&
      (geometry.zrwa_count == 0 || zone.write_pointer % geometry.granularity != 0)) {
    return "its ZRWA is impossible";
  }
  if (zone.has(attribute::extension) && geometry.extension_bytes == 0) {
    return "it has an extension on a drive without any";
  }
  return nullptr;
}

nvme::ZoneDescriptor describe(const Geometry& geometry, ZoneIndex index, const Zone& zone) {
  nvme::ZoneDescriptor descriptor{.type = nvme::ZoneDescriptor::sequential_write_required,
                                  .attributes = zone.attributes,
                                  .capacity = zone.capacity(geometry),
                                  .start = geometry.start(index)};
  descriptor.set_state(zone.state);
  descriptor.attributes_information = static_cast<std::uint8_t>(
      nvme::at_bit(zone.limit, zone.has(attribute::reset_recommended) ? 2 : 0));

  // Undefined in the last three states (ZNS 1.1 §2.1.1.2): these values are the least misleading.
  descriptor.write_pointer = descriptor.start + zone.write_pointer;
  if (zone.state == ZoneState::full) {
    descriptor.write_pointer = descriptor.start + descriptor.capacity;
  }
  if (has_failed(zone.state)) descriptor.write_pointer = ~Lba{0};
  return descriptor;
}

bool is_known(ReportFilter filter) {
  return filter <= ReportFilter::offline || filter == ReportFilter::attention;
}

bool matches(ReportFilter filter, const Zone& zone) {
  if (filter == ReportFilter::all) return true;
  if (filter == ReportFilter::attention) {
    return zone.is_recommended() || zone.has(attribute::finished_by_controller);
  }
  // Options 1h to 7h are the states in the order of zone_states.
  return zone.state == nvme::zone_states[static_cast<std::size_t>(filter) - 1];
}

}  // namespace furrow::zns
