#include "crashtest/recording/recorder.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <tuple>

#include "image/image.hpp"

namespace furrow::crashtest {
namespace {

using crash::Change;
using drive::MediaEvent;
using nvme::IoOpcode;
using zns::Zone;

Change::Kind kind_of(MediaEvent::Kind kind) {
  switch (kind) {
    case MediaEvent::Kind::write: return Change::Kind::write;
    case MediaEvent::Kind::set_extension: return Change::Kind::set_extension;
    case MediaEvent::Kind::reset: return Change::Kind::reset;
    default: return Change::Kind::set_state;
  }
}

/// What has befallen a zone is in no cache.
bool is_mishap(const Zone& before, const Zone& after) {
  return after.state != before.state &&
         (has_failed(after.state) || after.has(nvme::attribute::finished_by_controller));
}

bool only_reads(const nvme::Command& command) {
  return command.is(IoOpcode::read) || command.is(IoOpcode::compare) ||
         command.is(IoOpcode::verify);
}

/// Empty if changes for that cause can be recorded.
std::string_view unrecorded_deed(drive::Cause cause) {
  if (cause == drive::Cause::format) return "formatted";
  if (cause == drive::Cause::sanitize) return "sanitized";
  return cause == drive::Cause::write_protection ? "write-protected" : "";
}

}  // namespace

void Recorder::begin(const std::map<nvme::NamespaceId, OverlayStore*>& stores,
                     std::function<std::uint64_t()> output_bytes) {
  const Guard lock(mutex_);
  for (const auto& [nsid, store] : stores) {
    places_[nsid] = static_cast<std::uint32_t>(namespaces_.size());
    const profile::Profile profile = image::profile_of(*store);
    RecordedNamespace& ns =
        recording_.namespaces.emplace_back(RecordedNamespace{nsid, store->freeze()});
    namespaces_.push_back({store, profile.power_loss_protection});
    if (profile.conventional) continue;
    ns.geometry = image::geometry_of(profile);
    // They hold resources, and may come back Full, though the workload never touches them.
    for (nvme::ZoneIndex zone = 0; zone < profile.zones; ++zone) {
      if (!is_active(Zone::decode(ns.base->state(zone)).state)) continue;
      unit_of(static_cast<std::uint32_t>(namespaces_.size() - 1), zone);
    }
  }
  output_bytes_ = std::move(output_bytes);
}

UnitIndex Recorder::unit_of(std::uint32_t name_space, store::RegionIndex region) {
  RecordedNamespace& ns = recording_.namespaces[name_space];
  const nvme::ZoneIndex zone = ns.geometry ? region : 0;
  const auto [entry, is_new] = ns.units.try_emplace(zone, units_.size());
  if (is_new) units_.push_back({name_space, zone, Zone::decode(ns.base->state(zone))});
  return entry->second;
}

// The output is read first: whatever it acknowledges has completed, and so has been recorded.
void Recorder::add_point() {
  const std::uint64_t output_bytes = output_bytes_();
  std::vector<CrashPoint>& points = recording_.points;
  const bool has_events =
      !recording_.events.empty() && recording_.events.back().point == next_point();
  if (!points.empty() && !has_events && points.back().output_bytes == output_bytes) return;
  std::size_t in_flight = 0;
  for (const Batch& batch : in_flight_) in_flight += batch.requests.size();
  points.push_back({output_bytes, recording_.commands_sent, static_cast<std::uint32_t>(in_flight)});
}

void Recorder::add_event(UnitIndex unit) {
  std::vector<Recording::Event>& events = recording_.events;
  if (!events.empty() && events.back().point == next_point() && events.back().unit == unit) return;
  events.push_back({next_point(), unit});
}

void Recorder::make_durable(ChangeAt at) {
  Change& change = change_at(at);
  if (change.durable != crash::no_point) return;
  change.durable = next_point();
  add_event(at.unit);
}

void Recorder::flush(WatchedNamespace& ns, std::size_t completed) {
  for (; ns.flushed < completed; ++ns.flushed) make_durable(ns.completed[ns.flushed]);
}

void Recorder::sent(std::span<const drive::Request> batch) {
  const Guard lock(mutex_);
  if (!output_bytes_) return;
  if (changes_ >= most_changes || recording_.points.size() >= std::size_t{2} * most_changes ||
      batch.size() > UINT32_MAX - recording_.commands_sent) {
    failure_ = fmt::format(
        "the workload made more than {} changes, the limit of a recording; make the run shorter",
        most_changes);
    output_bytes_ = nullptr;
    return;
  }
  add_point();
  is_in_own_change_ = false;
  Batch& added = in_flight_.emplace_back(Batch{batch, recording_.commands_sent + 1});
  for (const WatchedNamespace& ns : namespaces_)
    added.completed_before.push_back(ns.completed.size());
  recording_.commands_sent += static_cast<std::uint32_t>(batch.size());
}

Recorder::Batch* Recorder::batch_of(const nvme::Command* command) {
  const auto batch = std::ranges::find_if(in_flight_, [&](const Batch& each) {
    return !std::less{}(command, &each.requests.front().command) &&
           !std::less{}(&each.requests.back().command, command);
  });
  return batch != in_flight_.end() ? &*batch : nullptr;
}

void Recorder::completing(std::span<const drive::Request> batch) {
  const Guard lock(mutex_);
  const Batch* done = output_bytes_ ? batch_of(&batch.front().command) : nullptr;
  if (done == nullptr) return;
  add_point();
  for (const std::uint32_t name_space : done->flushed_namespaces) {
    flush(namespaces_[name_space], done->completed_before[name_space]);
  }
  for (const ChangeAt at : done->forced) make_durable(at);
  for (const ChangeAt at : done->changes) {
    change_at(at).completed = next_point();
    add_event(at.unit);
    WatchedNamespace& ns = namespaces_[units_[at.unit].name_space];
    ns.completed.push_back(at);
    if (ns.is_protected) make_durable(at);
  }
  in_flight_.remove_if([&](const Batch& each) { return &each == done; });
}

void Recorder::hear(nvme::NamespaceId nsid, const MediaEvent& event,
                    const drive::ChangeContext& context) {
  const Guard lock(mutex_);
  if (!output_bytes_) return;
  if (Batch* batch = batch_of(context.command)) {
    hear_command(places_.at(nsid), event, *batch, *context.command);
  } else {
    hear_own(places_.at(nsid), event, context.cause);
  }
}

void Recorder::hear_own(std::uint32_t name_space, const MediaEvent& event, drive::Cause cause) {
  if (const std::string_view deed = unrecorded_deed(cause); !deed.empty()) {
    failure_ = fmt::format(
        "the workload {} a namespace, which is not recorded; do that in the set-up", deed);
    output_bytes_ = nullptr;
    return;
  }
  if (!std::exchange(is_in_own_change_, true)) add_point();
  WatchedNamespace& ns = namespaces_[name_space];
  if (event.kind == MediaEvent::Kind::flush) return flush(ns, ns.completed.size());
  if (event.kind == MediaEvent::Kind::force) return;

  const std::optional<ChangeAt> at = add_change(name_space, event, 0);
  if (!at) return;
  change_at(*at).completed = next_point();
  ns.completed.push_back(*at);
  // Were a recommendation durable, so would be all the zone's writes before it.
  const bool advises = event.kind == MediaEvent::Kind::set_state &&
                       cause != drive::Cause::restart && cause != drive::Cause::power_cut;
  if (!advises || ns.is_protected) make_durable(*at);
}

void Recorder::hear_command(std::uint32_t name_space, const MediaEvent& event, Batch& batch,
                            const nvme::Command& command) {
  const auto place =
      std::ranges::lower_bound(batch.requests, &command, std::less{},
                               [](const drive::Request& each) { return &each.command; });
  const auto number =
      static_cast<std::uint32_t>(batch.first_number + (place - batch.requests.begin()));
  RecordedCommand recorded{number, command};

  if (command.is(IoOpcode::flush)) {
    batch.flushed_namespaces.insert(name_space);
  } else if (event.kind == MediaEvent::Kind::force && only_reads(command)) {
    return force_read(batch, name_space, event.extent);
  } else if (event.kind == MediaEvent::Kind::force || event.kind == MediaEvent::Kind::flush) {
    // FUA, or the write cache is off.
    for (std::size_t index = batch.changes.size();
         index-- > 0 && change_at(batch.changes[index]).command == number;) {
      batch.forced.push_back(batch.changes[index]);
    }
    return;
  } else if (const std::optional<ChangeAt> at = add_change(name_space, event, number)) {
    batch.changes.push_back(*at);
    recorded.unit = at->unit;
    recorded.version = at->index + 1;
  } else {
    return;
  }
  std::vector<RecordedCommand>& commands = recording_.commands;
  if (commands.empty() || commands.back().number != number) commands.push_back(recorded);
}

// Whole writes are forced, which can only hide a state.
void Recorder::force_read(Batch& batch, std::uint32_t name_space, store::Extent extent) {
  const RecordedNamespace& ns = recording_.namespaces[name_space];
  const UnitIndex unit = unit_of(name_space, extent.region);
  const std::uint64_t first = extent.first + (ns.geometry ? 0 : extent.region * ns.region_blocks());
  const auto force = [&](std::span<const ChangeAt> changes) REQUIRES(mutex_) {
    for (const ChangeAt at : changes) {
      const Change& change = change_at(at);
      const bool was_read = change.first < first + extent.blocks && first < change.end;
      // That it reads as unwritten may be the work of a reset.
      if (at.unit == unit && (was_read || change.kind == Change::Kind::reset))
        batch.forced.push_back(at);
    }
  };
  const WatchedNamespace& watched = namespaces_[name_space];
  force(std::span(watched.completed).subspan(watched.flushed));
  for (const Batch& each : in_flight_) force(each.changes);
}

std::optional<Recorder::ChangeAt> Recorder::add_change(std::uint32_t name_space,
                                                       const MediaEvent& event,
                                                       std::uint32_t command) {
  const RecordedNamespace& ns = recording_.namespaces[name_space];
  const UnitIndex unit = unit_of(name_space, event.extent.region);
  std::vector<Change>& changes = units_[unit].changes;
  const Zone before = changes.empty() ? units_[unit].before : changes.back().zone;
  Change change{.kind = kind_of(event.kind),
                .command = command,
                .zone = Zone::decode(*event.state),
                .executed = next_point()};
  if (change.kind == Change::Kind::set_state && !crash::History::differ(before, change.zone)) {
    return std::nullopt;
  }
  if (change.kind == Change::Kind::write) {
    change.block_kind = event.payload->kind;
    change.first =
        event.extent.first + (ns.geometry ? 0 : event.extent.region * ns.region_blocks());
    change.end = change.first + event.extent.blocks;
  }
  if (is_mishap(before, change.zone)) change.durable = change.executed;
  change.payload = payload_of(name_space, event);
  changes.push_back(change);
  ++changes_;
  add_event(unit);
  return ChangeAt{unit, static_cast<std::uint32_t>(changes.size() - 1)};
}

// If an append fails, BlockFile::check_room says so before the recording is used.
std::uint64_t Recorder::payload_of(std::uint32_t name_space, const MediaEvent& event) {
  std::uint64_t offset = 0;
  if (event.kind == MediaEvent::Kind::set_extension) {
    std::ignore = file_->append({}, event.extension, offset);
  }
  if (event.kind != MediaEvent::Kind::write || event.payload->kind != store::BlockKind::written) {
    return offset;
  }
  const Source source = namespaces_[name_space].store->locate(event.extent);
  if (source.blocks == event.extent.blocks) return source.data;
  // Zeros with metadata, which the store was given in pieces.
  const store::BlockFormat& format = recording_.namespaces[name_space].format();
  const std::size_t blocks = event.extent.blocks;
  std::ignore =
      file_->append({}, event.payload->blocks.metadata.first(blocks * format.metadata_bytes),
                    offset, blocks * format.block_bytes);
  return offset;
}

// By their zones, so that the ids of states do not depend on which thread came first.
void Recorder::number_units() {
  std::vector<UnitIndex> numbers(units_.size());
  for (RecordedNamespace& ns : recording_.namespaces) {
    for (auto& [zone, index] : ns.units) {
      GrowingUnit& unit = units_[index];
      numbers[index] = static_cast<UnitIndex>(recording_.units.size());
      index = numbers[index];
      recording_.units.push_back(
          {unit.name_space, zone, {ns.geometry, unit.before, std::move(unit.changes)}});
    }
  }
  for (Recording::Event& event : recording_.events) event.unit = numbers[event.unit];
  for (RecordedCommand& command : recording_.commands) {
    if (command.version != 0) command.unit = numbers[command.unit];
  }
}

Recording Recorder::finish(std::string output) {
  const Guard lock(mutex_);
  if (output_bytes_) {
    output_bytes_ = [&] { return output.size(); };
    add_point();
  }
  output_bytes_ = nullptr;
  file_->check_room();
  if (!failure_.empty()) throw Error(failure_);

  number_units();
  std::ranges::sort(recording_.commands, {}, [](const RecordedCommand& command) {
    return std::tuple(command.number, command.unit, command.version);
  });
  recording_.output = std::move(output);
  recording_.file = file_;
  namespaces_.clear();
  return std::move(recording_);
}

}  // namespace furrow::crashtest
