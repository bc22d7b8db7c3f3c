#pragma once

// What a host's commands do to one zone (ZNS 1.1 §2.1.1, §3.4; TP 4076b). These functions only
// plan. Resources then admits a plan or not, so a refused command has changed nothing.

#include "zns/refusal.hpp"
#include "zns/zone.hpp"

namespace furrow::zns {

struct [[nodiscard]] Plan {
  Refusal refusal = Refusal::none;
  Zone next{};
  /// It needs an open resource, even if it only passes through an open state on its way to Full.
  bool opens = false;

  bool refused() const { return refusal != Refusal::none; }
};

/// Write, Write Zeroes, Write Uncorrectable or the destination of Copy.
Plan plan_write(const Geometry& geometry, const Zone& zone, std::uint32_t offset,
                std::uint32_t blocks);
/// Its blocks land at the write pointer that `zone` has now.
Plan plan_append(const Geometry& geometry, const Zone& zone, std::uint32_t blocks);
/// What is left of an accepted write when only its first `written` blocks reach the media.
Plan cut_short(const Zone& zone, const Plan& write, std::uint32_t written);

/// The checks on a Zone Management Send that come before its zone is looked at.
Refusal check_send(const Geometry& geometry, const nvme::ZoneSend& send);
/// Whether Select All applies `action` to a zone in `state`.
bool is_selected(nvme::ZoneAction action, ZoneState state);
/// For a command that has passed check_send.
Plan plan_send(const Geometry& geometry, const Zone& zone, const nvme::ZoneSend& send);

}  // namespace furrow::zns
