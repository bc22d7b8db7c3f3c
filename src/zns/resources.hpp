#pragma once

#include <optional>
#include <set>

#include "zns/commands.hpp"

namespace furrow::zns {

/// The open, active and ZRWA resources that a namespace's zones hold (ZNS 1.1 §2.1.1.4).
class Resources {
 public:
  struct [[nodiscard]] Admission {
    Refusal refusal = Refusal::none;
    std::optional<ZoneIndex> close_first;  ///< An implicitly opened zone that must make room
  };

  Admission admit(const Geometry& geometry, const Zone& zone, const Plan& plan) const;
  /// Open with Select All takes every Closed zone or none, and closes no other to make room.
  Refusal admit_opening_all(const Geometry& geometry) const;
  /// Whether more is held than there is, as after a power loss that kept some changes only.
  bool zrwas_overdrawn(const Geometry& geometry) const { return zrwas_ > geometry.zrwa_count; }
  bool active_overdrawn(const Geometry& geometry) const {
    return geometry.max_active != 0 && active_.size() > geometry.max_active;
  }

  void account(ZoneIndex index, const Zone& before, const Zone& after);

  const std::set<ZoneIndex>& active() const { return active_; }
  std::uint32_t zrwas() const { return zrwas_; }

 private:
  std::set<ZoneIndex> active_;
  std::set<ZoneIndex> implicitly_opened_;
  std::uint32_t open_ = 0;
  std::uint32_t zrwas_ = 0;
};

}  // namespace furrow::zns
