#include "store/journal/maintenance.hpp"

#include <tuple>
#include <utility>

#include "store/journal/checkpoint.hpp"

namespace furrow::store {
namespace {

/// Bounds what recovery has to read. At twice this, a change takes the checkpoint itself.
constexpr std::uint64_t max_unchecked_bytes = 8 * gib;
/// Bounds how long a punch keeps a region's next write waiting.
constexpr std::uint64_t punch_step_bytes = 8 * mib;

bool first_to_announce(std::atomic<bool>& announced) {
  return !announced.load() && !announced.exchange(true);
}

}  // namespace

Maintenance::Maintenance(Disk& disk, RegionTable& regions, const Blueprint& blueprint)
    : journal_(blueprint.shape.journal_entries),
      spill_(blueprint.shape.spill_bytes / sector_bytes),
      disk_(disk),
      regions_(regions),
      blueprint_(blueprint) {}

std::optional<std::uint64_t> Maintenance::claim(Entry& entry, std::uint64_t spill_bytes) {
  // Dirty first: a checkpoint that sees the claim then waits for the region, and includes it.
  regions_.raise(RegionTable::Flag::dirty, entry.region);
  if (spill_bytes != 0) {
    const auto sector = spill_.claim(divide_up(spill_bytes, sector_bytes));
    if (!sector) return std::nullopt;
    entry.set_operand(*sector);
  }
  const auto slot = journal_.claim(1);
  if (!slot) return std::nullopt;
  return disk_.layout().journal.offset + *slot * sizeof(Entry);
}

void Maintenance::reclaim_soon(Region& region, RegionIndex index) {
  region.reclaim = Reclaim::soon;
  regions_.raise(RegionTable::Flag::reclaimable, index);
  reclaim_waits_ = true;
}

void Maintenance::note_change(std::uint64_t checked_bytes) {
  if (checked_bytes != 0 && unchecked_bytes_.fetch_add(checked_bytes) > 2 * max_unchecked_bytes) {
    // The change itself is done. If this fails, the journal fills and a later change reports it.
    std::ignore = checkpoint();
  }
  const bool for_checkpoint = checkpoint_is_due() && first_to_announce(checkpoint_announced_);
  const bool for_reclaim = reclaim_waits_.load() && first_to_announce(reclaim_announced_);
  if (for_checkpoint || for_reclaim) {
    Guard lock(notify_mutex_);
    const std::function<void()> notify = notify_;
    lock.unlock();
    if (notify) notify();
  }
}

void Maintenance::discount(std::uint64_t checked_bytes) {
  // A reset and a checkpoint that overlap may both take off the same bytes.
  std::uint64_t left = unchecked_bytes_.load();
  while (!unchecked_bytes_.compare_exchange_weak(left, left - std::min(left, checked_bytes))) {
  }
}

void Maintenance::on_maintenance_due(std::function<void()> notify) {
  const Guard lock(notify_mutex_);
  notify_ = std::move(notify);
  checkpoint_announced_ = false;
  reclaim_announced_ = false;
}

bool Maintenance::run(bool reclaim) {
  const Guard lock(mutex_);
  // One that fails stays due, and the change that runs out of room reports why.
  if (checkpoint_is_due()) std::ignore = checkpoint_locked();
  checkpoint_announced_ = false;
  if (reclaim) {
    reclaim_waits_ = false;
    reclaim_announced_ = false;
    if (reclaim_from(Reclaim::now)) {
      reclaim_announced_ = true;
      reclaim_waits_ = true;
    }
  }
  return reclaim_waits_.load();
}

bool Maintenance::checkpoint_is_due() const {
  return journal_.is_half_full() || spill_.is_half_full() ||
         unchecked_bytes_.load() > max_unchecked_bytes;
}

std::error_code Maintenance::checkpoint() {
  const std::uint64_t journal_room = journal_.released();
  const Guard lock(mutex_);
  // The checkpoint that this one waited for may have done the job.
  return journal_.released() != journal_room ? disk_.failure() : checkpoint_locked();
}

std::error_code Maintenance::after_checkpoint(const std::function<std::error_code()>& work) {
  const Guard lock(mutex_);
  if (auto error = checkpoint_locked()) return error;
  return work();
}

std::error_code Maintenance::checkpoint_locked() {
  const std::uint64_t journal_head = journal_.head();
  const std::uint64_t spill_head = spill_.head();
  const std::uint64_t unchecked = unchecked_bytes_.load();
  if (auto error = write_checkpoint(disk_, regions_, blueprint_.format)) return error;
  journal_.release(journal_head);
  spill_.release(spill_head);
  discount(unchecked);
  return {};
}

void Maintenance::reclaim_all() { reclaim_from(Reclaim::soon); }

bool Maintenance::reclaim_from(Reclaim age) {
  bool left = false;
  for (const RegionIndex index : regions_.take(RegionTable::Flag::reclaimable)) {
    Region& region = regions_.use(index);
    Guard lock(region.mutex);
    if (region.reclaim == Reclaim::no) continue;
    if (std::exchange(region.reclaim, Reclaim::now) < age) {
      regions_.raise(RegionTable::Flag::reclaimable, index);
      left = true;
      continue;
    }
    const bool durable = disk_.is_reset_durable(region.reset_ticket);
    lock.unlock();
    if (durable ? disk_.failure() : disk_.sync_journal()) return false;
    punch(index);
  }
  return left;
}

void Maintenance::punch(RegionIndex index) {
  const Region& region = regions_.use(index);
  const Layout& layout = disk_.layout();
  for (const Range area : {layout.data, layout.metadata}) {
    const Range share = layout.share(area, index);
    // The last step takes all that is left, once only holes follow.
    for (std::uint64_t at = share.offset; at < share.end();) {
      const Range found = disk_.file().next_data(at);
      const std::uint64_t start = found.size == 0 ? share.end() : found.offset;
      const std::uint64_t end = std::min(start + punch_step_bytes, share.end());
      const Guard lock(region.mutex);
      // Space that cannot be given back is only space.
      if (region.reclaim != Reclaim::now || disk_.file().punch({at, end - at})) return;
      at = end;
    }
  }
}

}  // namespace furrow::store
