#pragma once

// What the specifications allow a command to do to a zone. The random walks judge by it.

#include <set>
#include <span>

#include "check/rig.hpp"

namespace furrow::check::walk {

/// All that a descriptor says of a zone, but for what the controller may change at will.
struct ZoneModel {
  ZoneState state = ZoneState::empty;
  std::uint64_t capacity = 0;
  std::uint64_t pointer = 0;  ///< From the zone's start; 0 in a state that has none
  bool zrwa = false;
  bool extension = false;

  static ZoneModel of(const nvme::ZoneDescriptor& descriptor);
  std::string describe() const;
  bool operator==(const ZoneModel&) const = default;
};

enum class Verb : std::uint8_t { write, append, flush_zrwa, manage };

struct Step {
  Verb verb = Verb::manage;
  ZoneAction action = ZoneAction::reset;  ///< manage only, as is allocate_zrwa
  bool allocate_zrwa = false;
  std::uint64_t offset = 0;  ///< The first block to write, or the last to flush
  std::uint64_t blocks = 0;
};

struct Prediction {
  std::set<Status> statuses;  ///< Every legal answer
  ZoneModel after;            ///< If the answer is success. A refusal changes nothing
};

/// `zones` holds every active zone of the namespace, and none of them has failed.
Prediction predict(const host::Geometry& geometry, std::span<const ZoneModel> zones,
                   std::size_t target, const Step& step);

}  // namespace furrow::check::walk
