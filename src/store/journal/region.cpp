#include "store/journal/region.hpp"

namespace furrow::store {
namespace {

/// Adds `newest`, and cuts away what it covers of the others.
void add_spilled(Region& region, const Spilled& newest, const BlockFormat& format)
    REQUIRES(region.mutex) {
  const std::span<const Spilled> covered = region.spilled_within(newest.first, newest.end);
  std::array<Spilled, 3> parts;
  std::size_t count = 0;
  if (!covered.empty() && covered.front().first < newest.first) {
    const Spilled& old = covered.front();
    parts[count++] = {old.first, newest.first, old.place, old.seq};
  }
  parts[count++] = newest;
  if (!covered.empty() && covered.back().end > newest.end) {
    const Spilled& old = covered.back();
    parts[count++] = {newest.end, old.end, old.place.after(newest.end - old.first, format),
                      old.seq};
  }
  std::vector<Spilled>& all = region.spilled;
  const auto start = all.begin() + (covered.data() - all.data());
  const auto next = all.erase(start, start + std::ssize(covered));
  ensure((next == all.begin() || std::prev(next)->end <= parts[0].first) &&
             (next == all.end() || parts[count - 1].end <= next->first),
         "spilled blocks do not overlap");
  all.insert(next, parts.data(), parts.data() + count);
}

}  // namespace

void Region::apply(const Entry& entry, const Layout& layout, const BlockFormat& format) {
  ensure(entry.seq == seq + 1, "a region's changes are applied in order");
  const std::uint32_t end = entry.first + entry.blocks;
  switch (entry.action) {
    case Action::set_state: break;
    case Action::overwrite:
      add_spilled(*this, {entry.first, end, layout.payload(entry, format), entry.seq}, format);
      [[fallthrough]];
    case Action::write:
    case Action::write_in_place:
      map.set(entry.first, entry.blocks, BlockKind::written);
      has_data = true;
      break;
    case Action::mark:
      if (map.any(BlockKind::written, entry.first, entry.blocks)) {
        marked_first = std::min(marked_first, entry.first);
        marked_end = std::max(marked_end, std::min(end, map.used_end()));
      }
      map.set(entry.first, entry.blocks, static_cast<BlockKind>(entry.operand()));
      break;
    case Action::set_extension:
      extension_crc = entry.payload_crc;
      extension_at = layout.payload(entry, format).data;
      break;
    case Action::reset: clear(entry.seq, entry.state); break;
  }
  seq = entry.seq;
  state = entry.state;
}

void Region::clear(std::uint64_t reset_seq, const RegionState& new_state) {
  seq = generation = reset_seq;
  state = new_state;
  has_data = false;
  map = {};
  spilled = std::vector<Spilled>();
  marked_first = UINT32_MAX;
  marked_end = 0;
  extension_crc = 0;
  unchecked_blocks = 0;
  extension_at = 0;
}

Record Region::record(RegionIndex index) const {
  if (seq == 0) return {};
  return sealed(
      Record{seq, index, map.used_end(), map.dense(), crc32c(map.saved()), state, extension_crc});
}

bool Region::is_fresh(std::uint32_t first, std::uint32_t blocks) const {
  return (first >= marked_end || first + blocks <= marked_first) &&
         !map.any(BlockKind::written, first, blocks);
}

std::span<const Spilled> Region::spilled_within(std::uint32_t first, std::uint32_t end) const {
  const auto from = std::partition_point(spilled.begin(), spilled.end(),
                                         [&](const Spilled& some) { return some.end <= first; });
  const auto to = std::partition_point(from, spilled.end(),
                                       [&](const Spilled& some) { return some.first < end; });
  return {from, to};
}

RegionTable::~RegionTable() {
  for (const std::atomic<Group*>& group : groups_) std::default_delete<Group>()(group.load());
}

RegionTable::Group& RegionTable::add_group(RegionIndex index) {
  auto made = std::make_unique<Group>();
  Group* other = nullptr;
  const bool first = groups_[index / group_size].compare_exchange_strong(other, made.get());
  return first ? *made.release() : *other;
}

std::vector<RegionIndex> RegionTable::take(Flag flag) {
  std::vector<RegionIndex> taken;
  for (std::uint32_t number = 0; number < groups_.size(); ++number) {
    Group* const group = groups_[number].load();
    if (group == nullptr) continue;
    std::uint64_t bits = group->flags[static_cast<std::size_t>(flag)].exchange(0);
    for (; bits != 0; bits &= bits - 1) {
      taken.push_back(number * group_size + static_cast<std::uint32_t>(std::countr_zero(bits)));
    }
  }
  return taken;
}

}  // namespace furrow::store
