#pragma once

#include <array>
#include <cstdint>

#include "base/clock.hpp"
#include "zns/geometry.hpp"

namespace furrow::zns {

/// What can befall a zone without the host's asking.
enum class Mishap : std::uint8_t { none, read_only, offline, excursion };

/// All that is known of one zone. Images hold these bytes, so the layout is fixed.
struct Zone {
  ZoneState state = ZoneState::empty;
  std::uint8_t attributes = 0;
  std::uint8_t limit = 0;           ///< Which of the four limits its recommendation has
  Mishap armed = Mishap::none;      ///< Strikes during the next Zone Management Send
  std::uint32_t write_pointer = 0;  ///< From the zone's start. Finishing leaves it where it was
  std::uint32_t capacity_lost = 0;
  std::uint32_t next_capacity = 0;  ///< After the next reset; 0 for no change
  std::uint32_t resets = 0;
  /// Full: reads since `since`. Active: for how many milliseconds it had been so at `since`.
  std::uint32_t tally = 0;
  /// When it became active or Full, or its recommendation last changed.
  Time since{};

  bool has(std::uint8_t attribute) const { return (attributes & attribute) != 0; }
  void set(std::uint8_t attribute) { attributes |= attribute; }
  void clear(std::uint8_t attribute) { attributes &= static_cast<std::uint8_t>(~attribute); }
  bool has_zrwa() const { return has(nvme::attribute::zrwa); }
  bool is_recommended() const {
    return has(nvme::attribute::finish_recommended | nvme::attribute::reset_recommended);
  }
  /// For an active zone: when it became so.
  Time activated() const { return since - std::chrono::milliseconds(tally); }
  std::uint32_t capacity(const Geometry& geometry) const {
    return geometry.capacity - capacity_lost;
  }

  /// The zone in another state, less whatever that state cannot have.
  Zone in_state(ZoneState next) const;

  /// A zone that was never used encodes as zeros.
  using Encoded = std::array<std::byte, 32>;
  Encoded encode() const;
  static Zone decode(Encoded bytes);

  bool operator==(const Zone&) const = default;
};
static_assert(sizeof(Zone) == sizeof(Zone::Encoded) && Plain<Zone>);

/// The rule that no sequence of commands could have left `zone` breaking, or null.
const char* broken_invariant(const Geometry& geometry, const Zone& zone);

nvme::ZoneDescriptor describe(const Geometry& geometry, ZoneIndex index, const Zone& zone);

bool is_known(nvme::ReportFilter filter);
bool matches(nvme::ReportFilter filter, const Zone& zone);

}  // namespace furrow::zns
