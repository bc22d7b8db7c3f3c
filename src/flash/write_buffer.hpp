#pragma once

#include <deque>
#include <set>
#include <unordered_map>

#include "flash/queueing.hpp"

namespace furrow::flash {

/// The chunks that wait to be programmed. Zones share it evenly: when it is full, room goes to the
/// zone that holds least, and one that holds less than its even share need not wait at all.
class WriteBuffer {
 public:
  /// Padding is always ready, and would take all that writers leave free for a moment. So it never
  /// gets more than its share.
  enum class Source : std::uint8_t { host, padding };

  /// Both are counts of chunks.
  WriteBuffer(std::uint64_t size, std::uint64_t zone_limit)
      : size_(size), zone_limit_(zone_limit) {}

  /// If false, `next_granted` names the job once it has the room. A zone's claims are granted in
  /// order, and whole while any room is left, so that one larger than the buffer cannot wait for
  /// ever.
  bool claim(JobId job, std::uint32_t zone, std::uint64_t chunks, Source source);
  void release(std::uint32_t zone);  ///< One chunk
  /// After a release, until it gives nothing.
  std::optional<JobId> next_granted();

 private:
  struct Claim {
    JobId job;
    std::uint64_t chunks;
    Source source;
  };

  struct Share {
    std::uint64_t held = 0;
    std::deque<Claim> waiting;
  };

  bool has_room(const Share& share, Source source) const;
  void grant(Share& share, std::uint64_t chunks);
  /// Runs `change` on the zone's share, and keeps the order of those that wait.
  template <typename Change>
  void update(std::uint32_t zone, Change change);

  std::uint64_t size_;
  std::uint64_t zone_limit_;
  std::uint64_t held_ = 0;
  std::unordered_map<std::uint32_t, Share> shares_;  ///< Of the zones that hold or want room
  /// The zones that wait, and are not at their own limit, by what they hold.
  std::set<std::pair<std::uint64_t, std::uint32_t>> waiting_;
};

}  // namespace furrow::flash
