// The vendor specific log pages, which docs/observing.md describes.

#include "drive/admin/admin.hpp"
#include "zns/initiative.hpp"

namespace furrow::drive::admin {
namespace {

namespace vendor_log = nvme::vendor_log;
using nvme::ZoneState;
using nvme::ZoneSummary;

/// The host's buffer, as a window on a page that is never built whole.
class Excerpt {
 public:
  Excerpt(std::uint64_t offset, MutableBytes data) : offset_(offset), data_(data) {}

  std::uint64_t begin() const { return offset_; }
  std::uint64_t end() const { return offset_ + data_.size(); }

  /// Keeps what the host asked for of `bytes`, which lie at `position` in the page.
  void put(std::uint64_t position, Bytes bytes) const {
    const std::uint64_t first = std::max(position, begin());
    if (first >= std::min(position + bytes.size(), end())) return;
    copy_bytes(bytes.subspan(first - position), data_.subspan(first - begin()));
  }

  /// For a page of `bytes`.
  Outcome check_offset(std::uint64_t bytes) const {
    return offset_ > bytes ? invalid(nvme::Field::cdw12) : Outcome{};
  }
  Outcome whole(Bytes page) const {
    put(0, page);
    return check_offset(page.size());
  }

 private:
  std::uint64_t offset_;
  MutableBytes data_;
};

ZoneSummary summarise(const zns::Geometry& geometry, const Zone& zone) {
  const Time deadline = zns::recommendation_deadline(geometry, zone);
  return {.state = zone.state,
          .attributes = zone.attributes,
          .write_pointer = zone.write_pointer,
          .capacity = zone.capacity(geometry),
          .resets = zone.resets,
          .deadline = deadline == never ? Time{} : deadline};
}

Outcome read_statistics(const Job& job, Namespace& ns, const Excerpt& excerpt) {
  nvme::StatisticsLog log = job.locked.statistics_of(ns);
  log.now = job.subsystem.now();
  if (job.subsystem.options().timing) log.flags |= nvme::StatisticsLog::timing;
  if (ZoneTable* zones = ns.zones()) {
    const zns::Geometry& geometry = zones->geometry();
    const ZoneTable::TransitionLock lock(*zones);
    log.flags |= nvme::StatisticsLog::zoned;
    log.zones_by_state = lock.census();
    const std::uint32_t open =
        log.zones_in(ZoneState::implicitly_opened) + log.zones_in(ZoneState::explicitly_opened);
    log.open = {open, geometry.max_open};
    log.active = {open + log.zones_in(ZoneState::closed), geometry.max_active};
    log.zrwa = {lock.resources().zrwas(), geometry.zrwa_count};
  }
  return excerpt.whole(bytes_of(log));
}

Outcome read_zone_map(const Job& job, Namespace& ns, const Excerpt& excerpt) {
  ZoneTable* zones = ns.zones();
  const nvme::ZoneMapHeader header{.zones = zones != nullptr ? zones->geometry().zones : 0,
                                   .now = job.subsystem.now()};
  const auto position = [](std::uint64_t index) {
    return sizeof(header) + index * sizeof(ZoneSummary);
  };
  const Outcome outcome = excerpt.check_offset(position(header.zones));
  if (!outcome.ok()) return outcome;
  excerpt.put(0, bytes_of(header));
  if (zones == nullptr) return {};

  auto index = static_cast<ZoneIndex>((std::max(excerpt.begin(), position(0)) - position(0)) /
                                      sizeof(ZoneSummary));
  for (; index < header.zones && position(index) < excerpt.end(); ++index) {
    const Zone zone = zones->zone(index);
    excerpt.put(position(index), bytes_of(summarise(zones->geometry(), zone)));
  }
  return {};
}

Outcome read_zone_detail(const Job& job, Namespace& ns, ZoneIndex index, const Excerpt& excerpt) {
  ZoneTable* zones = ns.zones();
  if (zones == nullptr || index >= zones->geometry().zones) return invalid(nvme::Field::cdw13);
  const zns::Geometry& geometry = zones->geometry();
  const LockedRegion region(ns.media(), index);
  const Zone& zone = zones->zone(region);
  const Window window = Window::of(geometry, zone);
  const nvme::ZoneDetailHeader header{.index = index,
                                      .now = job.subsystem.now(),
                                      .zone = summarise(geometry, zone),
                                      .zrwa_blocks = window.zrwa_blocks,
                                      .flush_range_blocks = window.flush_range_blocks};

  Buffer page(sizeof(header) + round_up(2 * std::uint64_t{geometry.zrwa_blocks}, 32) / 8);
  put(page, 0, header);
  const std::uint32_t blocks = window.zrwa_blocks + window.flush_range_blocks;
  for (std::uint32_t block = 0; block < blocks; ++block) {
    if (region.written_blocks({index, zone.write_pointer + block, 1}) == 0) continue;
    page[sizeof(header) + block / 8] |= std::byte{1} << (block % 8);
  }
  return excerpt.whole(page);
}

Outcome read_refusals(Namespace& ns, const Excerpt& excerpt) {
  nvme::RefusalLog log;
  ns.statistics().list_failures(log);
  return excerpt.whole(bytes_of(log));
}

}  // namespace

Outcome read_vendor_log(const Job& job, const nvme::GetLogPage& command) {
  Namespace* ns = job.find_namespace();
  if (ns == nullptr) return job.no_active_namespace();
  zero_bytes(job.data);
  if (command.page == vendor_log::zone_detail) {
    return read_zone_detail(job, *ns, nvme::bits(command.offset, 63, 32),
                            {nvme::bits(command.offset, 31, 0), job.data});
  }
  const Excerpt excerpt(command.offset, job.data);
  if (command.page == vendor_log::statistics) return read_statistics(job, *ns, excerpt);
  if (command.page == vendor_log::zone_map) return read_zone_map(job, *ns, excerpt);
  return read_refusals(*ns, excerpt);
}

}  // namespace furrow::drive::admin
