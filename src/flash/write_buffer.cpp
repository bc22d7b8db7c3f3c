#include "flash/write_buffer.hpp"

namespace furrow::flash {

bool WriteBuffer::has_room(const Share& share, Source source) const {
  const bool is_within_share = (share.held + 1) * shares_.size() <= size_;
  const bool may_take_more = held_ < size_ && (source == Source::host || share.held == 0);
  return share.held < zone_limit_ && (is_within_share || may_take_more);
}

void WriteBuffer::grant(Share& share, std::uint64_t chunks) {
  share.held += chunks;
  held_ += chunks;
}

template <typename Change>
void WriteBuffer::update(std::uint32_t zone, Change change) {
  Share& share = shares_[zone];
  if (!share.waiting.empty()) waiting_.erase({share.held, zone});
  change(share);
  if (!share.waiting.empty() && share.held < zone_limit_) waiting_.emplace(share.held, zone);
  if (share.waiting.empty() && share.held == 0) shares_.erase(zone);
}

bool WriteBuffer::claim(JobId job, std::uint32_t zone, std::uint64_t chunks, Source source) {
  bool is_granted = false;
  update(zone, [&](Share& share) {
    is_granted = share.waiting.empty() && has_room(share, source);
    if (is_granted) {
      grant(share, chunks);
    } else {
      share.waiting.push_back({job, chunks, source});
    }
  });
  return is_granted;
}

void WriteBuffer::release(std::uint32_t zone) {
  --held_;
  update(zone, [](Share& share) { --share.held; });
}

std::optional<JobId> WriteBuffer::next_granted() {
  const auto next = std::ranges::find_if(waiting_, [&](const auto& entry) {
    const Share& share = shares_.at(entry.second);
    return has_room(share, share.waiting.front().source);
  });
  if (next == waiting_.end()) return std::nullopt;
  Claim first{};
  update(next->second, [&](Share& share) {
    first = share.waiting.front();
    share.waiting.pop_front();
    grant(share, first.chunks);
  });
  return first.job;
}

}  // namespace furrow::flash
