#include "drive/ns/name_space.hpp"

#include <utility>

#include "base/error.hpp"
#include "image/image.hpp"
#include "image/image_notes.hpp"
#include "image/resume_state.hpp"
#include "profile/formats.hpp"
#include "zns/initiative.hpp"

namespace furrow::drive {
namespace {

using nvme::Status;
using nvme::WriteProtection;

}  // namespace

Namespace::Namespace(nvme::NamespaceId nsid, std::unique_ptr<store::Store> image,
                     SubsystemServices& services)
    : id_(nsid),
      services_(services),
      media_(nsid, std::move(image), services),
      uuid_(image::uuid_of(media_.store())),
      profile_(image::profile_of(media_.store())),
      formats_(profile::lba_formats_of(image::first_profile_of(media_.store()))),
      faults_(profile_.aging),
      opened_at_(services.now()) {
  adopt_notes();
  adopt_format();
}

void Namespace::adopt_notes() {
  const auto saved = image::ImageNotes::decode(media_.store().notes());
  health_ = saved.health;
  write_protection_ = saved.write_protection;
  media_.sanitize_record().load();
}

void Namespace::adopt_format() {
  profile_ = image::in_format(profile_, media_.format());
  blocks_ =
      (is_zoned() ? profile_.zones * profile_.zone_size : profile_.size) / profile_.block_size;
  if (services_.allows_injection() && !profile_.power_loss_protection) {
    media_.cache().enable(is_zoned() ? image::geometry_of(profile_).zrwa_blocks : 0);
  }
  if (services_.allows_injection()) {
    media_.undo_log().enable(
        is_zoned() ? std::optional(image::geometry_of(profile_)) : std::nullopt,
        profile_.power_loss_protection);
  }
  if (!is_zoned()) return;
  zones_ = std::make_unique<ZoneTable>(id_, image::geometry_of(profile_), profile_.aging, media_,
                                       services_);
}

Status Namespace::format(const store::BlockFormat& format, const IoPause& pause, Cause cause) {
  std::vector<RegionState> states(media_.store().blueprint().shape.regions);
  std::vector<ZoneChange> changes;
  for (ZoneIndex index = 0; zones_ && index < states.size(); ++index) {
    const LockedRegion region(media_, index);
    const Zone& zone = zones_->zone(region);
    const Zone next = zns::formatted(zone);
    states[index] = next.encode();
    if (next != zone) changes.push_back(zones_->describe_change(region, zone, next));
  }
  const Status status =
      media_.reformat(format, [&](RegionIndex region) { return states[region]; }, cause, pause);
  // Even a failed Format may have reset some zones.
  adopt_format();
  faults_.disarm();
  forget_changes();
  for (const ZoneChange& change : changes) {
    if (media_.store().state(change.zone) != states[change.zone]) continue;
    services_.own_change({cause, services_.now(), change});
  }
  return status;
}

Status Namespace::set_write_protection(WriteProtection protection, const IoPause& /*pause*/) {
  if (read_only_) return Status::write_protected;
  if (protection != WriteProtection::none) {
    Status status = zones_ ? zones_->finish_active_zones() : Status::success;
    // Base 2.0 §8.12.1: nothing may be left in a volatile cache.
    media_.flush_cache(ChangeContext(Cause::write_protection));
    if (status == Status::success) status = media_.sync();
    if (status != Status::success) return status;
  }
  const WriteProtection before = std::exchange(write_protection_, protection);
  const Status status = media_.set_notes(notes());
  if (status != Status::success) write_protection_ = before;
  return status;
}

image::Health Namespace::health() {
  const auto powered = std::chrono::floor<std::chrono::seconds>(services_.now() - opened_at_);
  return {.bytes_read = image::count(health_.bytes_read, 0),
          .bytes_written = image::count(health_.bytes_written, 0),
          .read_commands = image::count(health_.read_commands, 0),
          .write_commands = image::count(health_.write_commands, 0),
          .media_errors = image::count(health_.media_errors, 0),
          .errors = image::count(health_.errors, 0),
          .power_cycles = health_.power_cycles,
          .unsafe_shutdowns = health_.unsafe_shutdowns,
          .powered_seconds = health_.powered_seconds + powered.count()};
}

store::Notes Namespace::notes() {
  image::ImageNotes saved = image::ImageNotes::decode(media_.store().notes());
  saved.health = health();
  saved.write_protection = write_protection_;
  saved.sanitize = media_.sanitize_record().notes();
  return load<store::Notes>(bytes_of(saved));
}

ChangedZones Namespace::unread_changes() const {
  const Guard lock(changes_mutex_);
  return unread_changes_;
}

void Namespace::note_change(nvme::Lba zone) {
  const Guard lock(changes_mutex_);
  unread_changes_.add(zone);
}

void Namespace::forget_changes() {
  const Guard lock(changes_mutex_);
  unread_changes_.clear();
}

Status Namespace::start(bool power_on, const IoPause& pause) {
  media_.report_losses();
  if (power_on) media_.report_read_only();
  const Buffer resume_state = media_.store().take_resume_state();
  // A fault that a tester has armed belongs to the media, and waits through a power cycle.
  faults_.restore(resume_state);

  const bool clean = media_.store().was_closed_cleanly();
  if (power_on || !clean) return this->power_on(clean, pause);
  media_.cache().restore(resume_state, pause);
  media_.undo_log().restore(resume_state, pause);
  const auto cut = image::find_value<CutTerms>(resume_state, image::ResumeSection::armed_cut);
  if (cut.after != 0 && cut.keep <= nvme::Keep::all && crash::all_liberties.includes(cut.allowed) &&
      services_.allows_injection() && !read_only_) {
    resumed_cut_ = cut;
  }
  statistics_.restore(resume_state);
  error_recovery_ =
      image::find_value<std::uint32_t>(resume_state, image::ResumeSection::error_recovery);
  for (const auto zone :
       image::find_values<nvme::Lba>(resume_state, image::ResumeSection::changed_zones)) {
    note_change(zone);
  }
  return Status::success;
}

Status Namespace::power_on(bool safe, const IoPause& pause) {
  ++health_.power_cycles;
  if (!safe) ++health_.unsafe_shutdowns;
  if (write_protection_ == WriteProtection::until_power_cycle) {
    write_protection_ = WriteProtection::none;
  }
  const Status status = reset(pause);
  media_.flush_cache(ChangeContext(Cause::restart));
  return status == Status::success ? media_.set_notes(notes()) : status;
}

Status Namespace::reload(std::span<const RegionIndex> regions, const IoPause& pause) {
  opened_at_ = services_.now();
  adopt_notes();
  faults_.disarm();
  faults_.restore({});
  statistics_.clear(opened_at_);
  if (media_.store().blueprint().format != media_.format()) {
    media_.adopt_format();
    adopt_format();
  } else if (zones_) {
    zones_->reload(regions);
  }
  return power_on(false, pause);
}

Status Namespace::reset(const IoPause& /*pause*/) {
  error_recovery_ = 0;
  forget_changes();
  return zones_ ? zones_->restart() : Status::success;
}

std::error_code Namespace::close(const std::optional<CutTerms>& armed_cut, const IoPause& pause) {
  media_.check_file();
  Buffer resume_state;
  faults_.save(resume_state);
  media_.cache().save(resume_state, pause);
  media_.undo_log().save(resume_state, pause);
  if (armed_cut)
    image::add_section(resume_state, image::ResumeSection::armed_cut, bytes_of(*armed_cut));
  statistics_.save(resume_state);
  image::add_section(resume_state, image::ResumeSection::error_recovery,
                     bytes_of(error_recovery()));
  image::add_values(resume_state, image::ResumeSection::changed_zones, unread_changes().zones());
  return media_.store().close(notes(), resume_state);
}

}  // namespace furrow::drive
