#include "drive/ns/locked_zone.hpp"

#include "base/error.hpp"
#include "zns/initiative.hpp"

namespace furrow::drive {

using nvme::Status;
using nvme::ZoneState;

void LockedZone::relock_for_transition() {
  if (transition_lock_ != nullptr) return;
  region_.unlocked([&] { transition_lock_ = &own_transition_lock_.emplace(table_); });
}

Outcome LockedZone::refuse(zns::Refusal refusal, nvme::Lba lba) const {
  if (refusal != zns::Refusal::none) context_.refused_by = {index(), zone()};
  return drive::refuse(refusal, lba);
}

zns::Refusal LockedZone::refusal_of(const zns::Plan& plan) const {
  ensure(transition_lock_ != nullptr, "resources are counted under the transition lock");
  return transition_lock_->resources().admit(table_.geometry_, zone(), plan).refusal;
}

Outcome LockedZone::admit(const zns::Plan& plan) {
  ensure(transition_lock_ != nullptr, "resources are admitted under the transition lock");
  const auto admission = transition_lock_->resources().admit(table_.geometry_, zone(), plan);
  if (admission.refusal != zns::Refusal::none) return refuse(admission.refusal, start());
  if (!admission.close_first) return {};

  LockedZone other(table_, *admission.close_first, context_, *transition_lock_);
  return {other.change(other.zone().in_state(ZoneState::closed))};
}

template <typename Persist>
Status LockedZone::commit(Zone next, Persist persist) {
  if (transition_lock_ != nullptr) {
    // A timer has dated its own change.
    if (next.state != zone().state && next.since == zone().since) {
      next = zns::stamped(zone(), next, table_.now());
    }
    const char* broken = zns::broken_invariant(table_.geometry_, next);
    ensure(broken == nullptr, broken);
  } else {
    ensure(next.state == zone().state && next.attributes == zone().attributes &&
               next.write_pointer >= zone().write_pointer,
           "without the transition lock, a write pointer moves forward and nothing else changes");
  }

  const Status status = persist(next.encode());
  if (status != Status::success) return status;
  if (transition_lock_ == nullptr && context_.is_for_command() && context_.changes == nullptr)
      [[likely]] {
    // All that report would do, since only the write pointer can have moved.
    context_.written->flash_bytes +=
        std::uint64_t{next.write_pointer - zone().write_pointer} * table_.geometry_.block_bytes;
  } else {
    if (transition_lock_ != nullptr) {
      table_.assume_held(*transition_lock_);
      table_.account(index(), zone(), next);
    }
    if (next.has_zrwa() && !zone().has_zrwa()) {
      table_.fresh_from_[index()] =
          zone().state == ZoneState::empty ? 0 : table_.geometry_.zone_blocks;
    }
    report(next);
  }
  table_.zones_[index()] = next;
  return status;
}

void LockedZone::report(const Zone& next) {
  if (next == zone()) return;
  ZoneChange change = table_.describe_change(region_, zone(), next);
  // A reset that is lost brings back blocks that never left the flash.
  if (context_.cause == Cause::power_cut && zone().state == ZoneState::empty) change.committed = 0;
  if (context_.is_for_command()) {
    change.add_to(*context_.written, table_.geometry_.block_bytes);
    if (context_.changes != nullptr) context_.changes->push_back(change);
  } else if (context_.reports_own_changes) {
    table_.services_.own_change({context_.cause, table_.now(), change});
  }
}

Status LockedZone::change(const Zone& next) {
  if (next == zone()) return Status::success;
  if (next.state == ZoneState::offline) return erase(next);
  return commit(next, [&](const auto& state) { return region_.set_state(state, context_); });
}

Status LockedZone::write(Extent extent, const Payload& payload, const Zone& next) {
  std::uint32_t overwritten = 0;
  if (zone().has_zrwa()) {
    std::uint32_t& fresh_from = table_.fresh_from_[index()];
    if (extent.first < fresh_from) overwritten = region_.written_blocks(extent);
    fresh_from = std::max(fresh_from, extent.first + extent.blocks);
  }
  const Status status = commit(
      next, [&](const auto& state) { return region_.write(extent, payload, state, context_); });
  if (status == Status::success && context_.is_for_command()) {
    const std::uint64_t block_bytes = table_.geometry_.block_bytes;
    context_.written->host_bytes += extent.blocks * block_bytes;
    context_.written->zrwa_saved_bytes += overwritten * block_bytes;
  }
  return status;
}

Status LockedZone::set_extension(Bytes extension, const Zone& next) {
  return commit(
      next, [&](const auto& state) { return region_.set_extension(extension, state, context_); });
}

Status LockedZone::change_and_announce(const Zone& next) {
  const Status status = change(next);
  if (status == Status::success) table_.services_.zone_changed(table_.nsid_, start());
  return status;
}

Status LockedZone::erase(const Zone& next) {
  return commit(next, [&](const auto& state) { return region_.reset(state, context_); });
}

}  // namespace furrow::drive
