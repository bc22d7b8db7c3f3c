#include "check/cases/walk_model.hpp"

#include <fmt/core.h>

namespace furrow::check::walk {
namespace {

/// The order of a drive's checks is open, so this gathers every status that applies.
class Predictor {
 public:
  Predictor(const host::Geometry& geometry, std::span<const ZoneModel> zones, std::size_t target)
      : geometry_(geometry), zone_(zones[target]) {
    for (const ZoneModel& zone : zones) {
      held_.active += is_active(zone.state) ? 1 : 0;
      held_.open += is_open(zone.state) ? 1 : 0;
      held_.zrwas += zone.zrwa ? 1 : 0;
      can_close_one_ |= zone.state == ZoneState::implicitly_opened;
    }
  }

  Prediction predict(const Step& step) {
    switch (step.verb) {
      case Verb::write: write(step.offset, step.blocks); break;
      case Verb::append: append(step.blocks); break;
      case Verb::flush_zrwa: flush_zrwa(step.offset); break;
      case Verb::manage: manage(step.action, step.allocate_zrwa); break;
    }
    return {statuses_, zone_};
  }

 private:
  bool is(ZoneState state) const { return zone_.state == state; }

  void refuse_if(bool applies, std::initializer_list<Status> statuses) {
    if (!applies) return;
    statuses_.erase(Status::success);
    statuses_.insert(statuses);
  }

  bool lacks_active() const {
    return !is_active(zone_.state) && geometry_.max_active != 0 &&
           held_.active >= geometry_.max_active;
  }

  void take_active() { refuse_if(lacks_active(), {Status::too_many_active_zones}); }

  // ZNS 1.1 §2.1.1.4.1: with equal limits it is the active one that is named. The controller may
  // close an implicitly opened zone to make room, or not.
  void take_open() {
    take_active();
    if (lacks_active() && geometry_.max_open == geometry_.max_active) return;
    if (is_open(zone_.state) || geometry_.max_open == 0 || held_.open < geometry_.max_open) return;
    statuses_.insert(Status::too_many_open_zones);
    refuse_if(!can_close_one_, {Status::too_many_open_zones});
  }

  void take_zrwa() {
    if (zone_.zrwa) return;
    refuse_if(!is(ZoneState::empty), {Status::invalid_zone_operation});
    refuse_if(held_.zrwas >= geometry_.zrwa_count, {Status::zrwa_unavailable});
    zone_.zrwa = true;
  }

  void finish() {
    zone_ = {.state = ZoneState::full, .capacity = zone_.capacity, .extension = zone_.extension};
  }

  void advance(std::uint64_t blocks) {
    take_open();
    if (!is(ZoneState::explicitly_opened)) zone_.state = ZoneState::implicitly_opened;
    zone_.pointer += blocks;
    if (zone_.pointer == zone_.capacity) finish();
  }

  void write(std::uint64_t offset, std::uint64_t blocks) {
    refuse_if(is(ZoneState::full), {Status::zone_full});
    refuse_if(offset + blocks > zone_.capacity, {Status::zone_boundary_error});
    const std::uint64_t window = zone_.zrwa ? 2 * std::uint64_t{geometry_.zrwa_size} : 1;
    refuse_if(has_write_pointer(zone_.state) &&
                  (offset < zone_.pointer || offset >= zone_.pointer + window),
              {Status::zone_invalid_write});
    if (!zone_.zrwa) {
      advance(blocks);
      return;
    }
    refuse_if(offset + blocks > zone_.capacity, {Status::zone_invalid_write});
    // The ZRWA slides by whole granules until it holds the last block.
    std::uint64_t flushed = 0;
    while (zone_.pointer + flushed + geometry_.zrwa_size < offset + blocks) {
      flushed += geometry_.zrwa_granularity;
    }
    advance(flushed);
  }

  void append(std::uint64_t blocks) {
    refuse_if(zone_.zrwa, {Status::invalid_zone_operation});
    write(zone_.pointer, blocks);
    statuses_.erase(Status::zone_invalid_write);  // It names no block
  }

  void flush_zrwa(std::uint64_t last) {
    refuse_if(!zone_.zrwa || last >= zone_.pointer + geometry_.zrwa_size,
              {Status::invalid_zone_operation});
    refuse_if(last < zone_.pointer, {Status::invalid_zone_operation, Status::invalid_field,
                                     Status::zone_invalid_write, Status::zone_boundary_error});
    const std::uint64_t blocks = last < zone_.pointer ? 0 : last + 1 - zone_.pointer;
    refuse_if(blocks % geometry_.zrwa_granularity != 0, {Status::invalid_field});
    advance(blocks);
  }

  void manage(ZoneAction action, bool allocate_zrwa) {
    if (allocate_zrwa) take_zrwa();
    switch (action) {
      case ZoneAction::open:
        take_open();
        move_if(!is(ZoneState::full), ZoneState::explicitly_opened);
        break;
      case ZoneAction::close: move_if(is_active(zone_.state), ZoneState::closed); break;
      case ZoneAction::set_extension:
        take_active();
        move_if(is(ZoneState::empty), ZoneState::closed);
        zone_.extension = true;
        break;
      case ZoneAction::finish: finish(); break;
      case ZoneAction::reset: zone_ = {.capacity = zone_.capacity}; break;
      default: move_if(false, ZoneState::offline); break;  // Only a Read Only zone goes Offline
    }
  }

  void move_if(bool allowed, ZoneState state) {
    refuse_if(!allowed, {Status::invalid_zone_transition});
    zone_.state = state;
  }

  const host::Geometry& geometry_;
  ZoneModel zone_;
  ResourceCounts held_;
  bool can_close_one_ = false;
  std::set<Status> statuses_{Status::success};
};

}  // namespace

ZoneModel ZoneModel::of(const nvme::ZoneDescriptor& descriptor) {
  const ZoneState state = descriptor.state();
  return {state, descriptor.capacity,
          has_write_pointer(state) ? descriptor.write_pointer - descriptor.start : 0,
          descriptor.has(nvme::attribute::zrwa), descriptor.has(nvme::attribute::extension)};
}

std::string ZoneModel::describe() const {
  return fmt::format("{}{} with capacity {}{}{}", nvme::name(state),
                     has_write_pointer(state) ? fmt::format(" at offset {}", pointer) : "",
                     capacity, zrwa ? ", a ZRWA" : "", extension ? ", an extension" : "");
}

Prediction predict(const host::Geometry& geometry, std::span<const ZoneModel> zones,
                   std::size_t target, const Step& step) {
  return Predictor(geometry, zones, target).predict(step);
}

}  // namespace furrow::check::walk
