#pragma once

#include <chrono>

#include "drive/probe.hpp"

namespace furrow::test {

using nvme::Fault;
using profile::Profile;
using Starts = std::vector<Lba>;

inline constexpr std::uint8_t zfc = 0x01;
inline constexpr std::uint8_t fzr = 0x02;
inline constexpr std::uint8_t rzr = 0x04;
inline constexpr std::array active_states = {ZoneState::implicitly_opened,
                                             ZoneState::explicitly_opened, ZoneState::closed};

/// A drive that may do all that the specification lets it.
inline Profile willful(const zns::Aging& aging = {}) {
  Profile profile = small_profile();
  profile.reset_limits = {10, 20, 30, 40};
  profile.finish_limits = {15, 25, 35, 45};
  profile.excursions = true;
  profile.variable_capacity = true;
  profile.aging = aging;
  return profile;
}

/// A drive whose host listens for zone events.
struct Watched : Probe {
  explicit Watched(const Profile& profile = willful(), Backing backing = Backing::memory)
      : Probe(profile, backing) {
    client().enable_events(nvme::event_bit::zone_changed).check();
  }

  Status attempt(const nvme::Inject& request) { return client().inject(request).status; }

  void recommend(ZoneIndex index, std::uint8_t limit = 0) {
    const bool full = state(index) == ZoneState::full;
    EXPECT_OK(attempt({.fault = full ? Fault::recommend_reset : Fault::recommend_finish,
                       .target = index,
                       .limit = limit}));
  }

  /// Takes the Changed Zone List, and expects an event exactly if that has entries.
  Starts news() {
    const auto event = client().next_event();
    Starts starts = client().changed_zones().check().starts;
    EXPECT_EQ(event == nvme::Event::zone_changed(1), !starts.empty());
    return starts;
  }

  /// Expects that the zone's attributes become `attributes` after `wait`, no sooner, with an event.
  void expect_change(ZoneIndex index, Duration wait, std::uint8_t attributes) {
    using namespace std::chrono_literals;
    news();
    const nvme::ZoneDescriptor before = zone(index);
    clock().advance(wait - 1ms);
    EXPECT_EQ(zone(index), before);
    EXPECT_EQ(news(), Starts{});
    clock().advance(1ms);
    EXPECT_EQ(zone(index).attributes, attributes);
    EXPECT_EQ(news(), Starts{start(index)});
  }

  /// Writes to an Empty zone and resets it.
  host::Result<> cycle(ZoneIndex index) {
    EXPECT_OK(write(start(index), 1));
    return client().reset(start(index));
  }
};

}  // namespace furrow::test
