// The namespace as a whole, and what the controller does to zones of its own accord.

#include "model/model.hpp"

#include <algorithm>
#include <utility>

#include "nvme/logs.hpp"

namespace furrow::model {

using nvme::Fault;
using nvme::WriteProtection;

bool Zone::holds_data() const {
  return std::ranges::any_of(
      blocks, [](const Block& block) { return block.kind != Block::Kind::unwritten; });
}

Model::Model(profile::Profile profile)
    : profile_(std::move(profile)),
      format_{.data_bytes = profile_.block_size,
              .metadata_bytes = profile_.metadata_size,
              .protection = profile_.protection} {
  lay_out_zones();
}

void Model::lay_out_zones() {
  for (Lba start = 0; zones_.size() < profile_.zones; start += zone_size()) {
    zones_.push_back({.start = start,
                      .capacity = in_blocks(profile_.zone_capacity),
                      .pointer = start,
                      .blocks = std::vector<Block>(zone_size())});
  }
}

Outcome Model::apply(const Step& step, Bytes data) {
  Outcome outcome = std::visit(
      Overloaded{[&](const BlockStep& blocks) { return access(blocks.command, data); },
                 [&](const CopyStep& what) { return copy(what); },
                 [&](const DatasetStep& what) { return Outcome{manage_dataset(what)}; },
                 [&](const SendStep& what) { return send(what.command, data); },
                 [&](const nvme::ZoneReceive& command) { return report(command); },
                 [](Flush) { return Outcome{}; },
                 [&](const nvme::SetFeatures& command) { return Outcome{set_feature(command)}; },
                 [&](FormatStep what) { return Outcome{reformat(what)}; },
                 [&](const nvme::Inject& command) { return Outcome{inject(command)}; },
                 [&](ReadChangedZones what) { return read_changed_zones(what); },
                 [&](Wait what) { return Outcome{wait(what)}; },
                 [&](Interruption kind) { return Outcome{interrupt(kind)}; }},
      step);
  outcome.event = std::exchange(event_raised_, false);
  return outcome;
}

Status Model::set_feature(const nvme::SetFeatures& command) {
  if (command.feature == nvme::Feature::error_recovery) dulbe_ = command.value == nvme::dulbe;
  if (command.feature != nvme::Feature::write_protection) return Status::success;

  const auto wanted = static_cast<WriteProtection>(command.value);
  if (protection_ > WriteProtection::on && wanted != protection_) {
    return Status::feature_not_changeable;
  }
  protection_ = wanted;
  for (Zone& zone : zones_) {
    if (!write_protected() || !is_active(zone.state)) continue;
    finish_by_controller(zone);
    announce(zone);
  }
  return Status::success;
}

bool Model::offers(FormatStep step) const {
  const auto whole = [&](std::uint64_t bytes) { return bytes % step.data_bytes == 0; };
  return (step.protection == 0 || step.metadata_bytes >= BlockFormat::protection_bytes) &&
         whole(profile_.zone_size) && whole(profile_.zone_capacity) &&
         (profile_.zrwa_count == 0 || whole(profile_.zrwa_granularity));
}

Status Model::reformat(FormatStep step) {
  if (write_protected()) return Status::write_protected;
  if (!offers(step)) return Status::invalid_format;
  format_ = step;
  write_errors_.clear();
  changed_zones_.clear();
  const std::vector<Zone> before = std::exchange(zones_, {});
  lay_out_zones();
  for (std::size_t i = 0; i < zones_.size(); ++i) {
    if (has_failed(before[i].state)) move(zones_[i], ZoneState::offline);
  }
  return Status::success;
}

Outcome Model::read_changed_zones(ReadChangedZones step) {
  nvme::ChangedZoneLog log;
  for (const Lba start : changed_zones_) log.zones.at(log.count++) = start;
  if (!step.retain_event) {
    changed_zones_.clear();
    event_masked_ = false;
  }
  Outcome outcome;
  append(outcome.data, bytes_of(log));
  return outcome;
}

Status Model::wait(Wait step) {
  now_ += step.seconds;
  for (Zone& zone : zones_) {
    const auto expires = zone.recommendation.value_or(Recommendation{}).expires;
    if (!expires || *expires > now_) continue;
    zone.recommendation.reset();
    if (is_active(zone.state) && profile_.excursions) finish_by_controller(zone);
    announce(zone);
  }
  return Status::success;
}

Status Model::interrupt(Interruption kind) {
  const bool stays_up = kind == Interruption::reconnect || kind == Interruption::reopen;
  if (!stays_up && kind != Interruption::shutdown) {
    dulbe_ = false;
    changed_zones_.clear();
  }
  // The new controller lists the changes that no host has read, and has the event enabled.
  event_masked_ = event_raised_ = !changed_zones_.empty();
  if (stays_up) return Status::success;

  if (kind == Interruption::power_cycle && protection_ == WriteProtection::until_power_cycle) {
    protection_ = WriteProtection::none;
  }
  for (Zone& zone : zones_) {
    if (!is_active(zone.state)) continue;
    // The initial states (ZNS 1.1 §2.1.1.3).
    const bool used = zone.pointer != zone.start || !zone.extension.empty() || zone.holds_data();
    move(zone, used ? ZoneState::closed : ZoneState::empty);
  }
  return Status::success;
}

Status Model::inject(const nvme::Inject& command) {
  if (command.fault == Fault::write_error || command.fault == Fault::read_error) {
    return inject_at_block(command);
  }
  if (command.target >= zones_.size()) return Status::inject_no_such_zone;
  Zone& zone = zones_[command.target];
  if (const Status status = check_injection(zone, command); status != Status::success) {
    return status;
  }
  if (command.during_next_send) {
    zone.fault_at_next_send = command.fault;
    return Status::success;
  }
  switch (command.fault) {
    case Fault::capacity: zone.next_capacity = command.blocks; return Status::success;
    case Fault::read_only: move(zone, ZoneState::read_only); break;
    case Fault::offline: move(zone, ZoneState::offline); break;
    case Fault::excursion: finish_by_controller(zone); break;
    case Fault::withdraw: zone.recommendation.reset(); break;
    default: {
      const auto& limits = is_active(zone.state) ? profile_.finish_limits : profile_.reset_limits;
      const std::uint32_t seconds = limits.at(command.limit);
      zone.recommendation = {command.limit,
                             seconds == 0 ? std::nullopt : std::optional(now_ + seconds)};
    }
  }
  announce(zone);
  return Status::success;
}

Status Model::inject_at_block(const nvme::Inject& command) {
  const Lba lba = command.target;
  if (!in_range(lba, 1)) return Status::lba_out_of_range;
  if (command.fault == Fault::read_error) {
    if (block_at(lba).kind == Block::Kind::unwritten) return Status::inject_block_unwritten;
    block_at(lba) = {.kind = Block::Kind::uncorrectable};
    return Status::success;
  }
  const Zone& zone = zone_at(lba);
  if (!has_write_pointer(zone.state) || lba < zone.pointer || lba >= zone.end()) {
    return Status::inject_block_not_writable;
  }
  write_errors_.insert(lba);
  return Status::success;
}

Status Model::check_injection(const Zone& zone, const nvme::Inject& command) const {
  const auto unless = [](bool fine, Status refusal) { return fine ? Status::success : refusal; };
  switch (command.fault) {
    case Fault::read_only:
      return unless(!has_failed(zone.state), Status::inject_zone_already_failed);
    case Fault::offline:
      return unless(zone.state != ZoneState::offline, Status::inject_zone_already_failed);
    case Fault::excursion:
      if (!profile_.excursions) return Status::inject_needs_excursions;
      [[fallthrough]];
    case Fault::recommend_finish:
      return unless(is_active(zone.state), Status::inject_zone_not_active);
    case Fault::recommend_reset:
      return unless(zone.state == ZoneState::full, Status::inject_zone_not_full);
    case Fault::withdraw:
      return unless(zone.recommendation.has_value(), Status::inject_nothing_recommended);
    default: break;
  }
  if (!profile_.variable_capacity) return Status::inject_needs_variable_capacity;
  if (has_failed(zone.state)) return Status::inject_zone_already_failed;
  const std::uint64_t unit = profile_.zrwa_count == 0 ? 1 : in_blocks(profile_.zrwa_granularity);
  return unless(command.blocks != 0 && command.blocks <= in_blocks(profile_.zone_capacity) &&
                    command.blocks % unit == 0,
                Status::inject_bad_capacity);
}

Status Model::strike_if_armed(Zone& zone) {
  const auto fault = std::exchange(zone.fault_at_next_send, std::nullopt);
  if (fault == Fault::offline && zone.state != ZoneState::offline) {
    move(zone, ZoneState::offline);
    return Status::zone_offline;
  }
  if (fault == Fault::read_only && !has_failed(zone.state)) {
    move(zone, ZoneState::read_only);
    return Status::zone_read_only;
  }
  if (fault == Fault::excursion) {
    finish_by_controller(zone);
    announce(zone);
  }
  return Status::success;
}

void Model::finish_by_controller(Zone& zone) {
  move(zone, ZoneState::full);
  zone.finished_by_controller = true;
}

void Model::announce(const Zone& zone) {
  changed_zones_.insert(zone.start);
  if (!std::exchange(event_masked_, true)) event_raised_ = true;
}

}  // namespace furrow::model
