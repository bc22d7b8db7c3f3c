#pragma once

#include <optional>

#include "base/dice.hpp"
#include "zns/aging.hpp"
#include "zns/zone.hpp"

namespace furrow::zns {

/// How one zone ages. Every choice follows from the seed, the zone's number and its resets, so it
/// does not matter in which order, or how late, the questions are asked.
class Lifetime {
 public:
  Lifetime(const Geometry& geometry, const Aging& aging, ZoneIndex index)
      : geometry_(geometry), aging_(aging), index_(index) {}

  /// When the mere passing of time next changes the zone, or never.
  Time next_change(const Zone& zone) const;
  /// The zone after that change.
  Zone changed(const Zone& zone, Time now) const;

  bool counts_reads(const Zone& zone) const;
  /// For a zone that counts reads: with one more, and with a recommendation if that was enough.
  Zone read_once_more(const Zone& zone, Time now) const;

  /// What becomes of the zone if the host resets it now.
  Mishap wear_out(const Zone& zone) const;
  /// For a zone that has just been erased: with the capacity that this has cost it.
  Zone shrunk(Zone zone) const;

 private:
  enum class Choice : std::uint8_t { recommendation, excursion, reads, limit, wear, shrink, death };

  Dice dice(Choice choice, std::uint32_t resets) const;
  double varied(double threshold, Choice choice, std::uint32_t resets) const;
  std::uint32_t varied_count(std::uint32_t threshold, Choice choice, std::uint32_t resets) const;
  Time after(Time start, double seconds, Choice choice, const Zone& zone) const;
  Time excursion_time(const Zone& zone) const;
  Zone with_recommendation(const Zone& zone, Time now) const;

  const Geometry& geometry_;
  const Aging& aging_;
  ZoneIndex index_;
};

/// The block at which the media fails the `count`th command of its kind, if it does.
std::optional<std::uint32_t> media_error(std::uint64_t seed, double rate, std::uint64_t count,
                                         std::uint32_t blocks);

}  // namespace furrow::zns
