#pragma once

// A drive whose power is cut with liberties, at once or at a later command.

#include <functional>
#include <set>

#include "crash/liberties.hpp"
#include "drive/watched.hpp"

namespace furrow::test {

inline constexpr std::string_view first_four = "lose,tear,reorder,undo";

inline nvme::Inject cut_allowing(std::string_view allow, std::uint64_t seed,
                                 nvme::Keep keep = nvme::Keep::some, std::uint32_t after = 0) {
  return {.fault = Fault::power_cut,
          .target = seed,
          .keep = keep,
          .liberties = crash::Liberties::parse(allow).bits,
          .after = after};
}

struct CutDrive : Probe {
  using Probe::Probe;

  /// Returns the number of blocks lost, with the host connected again.
  std::uint64_t cut(std::string_view allow, std::uint64_t seed = 0,
                    nvme::Keep keep = nvme::Keep::some) {
    const std::uint64_t lost = client().inject(cut_allowing(allow, seed, keep)).check();
    link().reconnect();
    return lost;
  }
  std::uint64_t lose_all() { return cut(first_four, 0, nvme::Keep::none); }
  void arm(std::uint32_t after, std::string_view allow = first_four, std::uint64_t seed = 0,
           nvme::Keep keep = nvme::Keep::none) {
    client().inject(cut_allowing(allow, seed, keep, after)).check();
  }
  void expect_cut(const std::function<Status()>& command) {
    EXPECT_THROW(std::ignore = command(), host::LinkError);
    link().reconnect();
  }
  Status flush() { return client().flush().status; }
  Status write_fua(Lba lba, std::uint32_t count, unsigned version = 1) {
    return client().write(lba, blocks(lba, count, version), {.fua = true}).status;
  }
  /// A digit for each block.
  std::string versions(Lba first, Lba end) {
    std::string digits;
    for (Lba lba = first; lba < end; ++lba) {
      unsigned version = 0;
      while (version < 9 && !holds(lba, 1, version)) ++version;
      digits += std::to_string(version);
    }
    return digits;
  }
};

/// All that `run` returns over some seeds.
inline std::set<std::string> outcomes(
    const std::function<std::string(CutDrive&, std::uint64_t)>& run,
    const Profile& profile = small_profile()) {
  std::set<std::string> seen;
  for (std::uint64_t seed = 0; seed < 80; ++seed) {
    CutDrive drive(profile);
    seen.insert(run(drive, seed));
  }
  return seen;
}

}  // namespace furrow::test
