#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "drive/subsystem.hpp"
#include "host/client.hpp"
#include "profile/profile.hpp"
#include "support/pattern.hpp"
#include "support/printers.hpp"
#include "support/temp_dir.hpp"

namespace furrow::test {

/// The shape of small_profile, in blocks.
namespace small {
inline constexpr std::uint32_t block_bytes = 4096;
inline constexpr std::uint32_t zones = 12;
inline constexpr std::uint32_t zone_size = 64;
inline constexpr std::uint32_t capacity = 48;
inline constexpr std::uint32_t max_open = 3;
inline constexpr std::uint32_t max_active = 5;
inline constexpr std::uint32_t zrwa_count = 2;
inline constexpr std::uint32_t zrwa_size = 8;
inline constexpr std::uint32_t granularity = 4;
inline constexpr std::uint32_t max_append = 16;

constexpr nvme::Lba start(nvme::ZoneIndex zone) { return nvme::Lba{zone} * zone_size; }
}  // namespace small

/// A zoned drive whose every limit is near, and differs from the others.
profile::Profile small_profile();
/// 4 MiB.
profile::Profile conventional_profile();

enum class Backing : std::uint8_t { memory, file };

/// A drive on a virtual clock, with a host connected in-process.
class TestDrive : Pinned {
 public:
  explicit TestDrive(const profile::Profile& profile = small_profile(),
                     Backing backing = Backing::memory, drive::SubsystemOptions options = {});
  /// With one namespace for each profile.
  explicit TestDrive(const std::vector<profile::Profile>& profiles,
                     Backing backing = Backing::memory, drive::SubsystemOptions options = {});

  VirtualClock& clock() { return *clock_; }
  drive::Subsystem& subsystem() { return *subsystem_; }
  host::Link& link() { return *link_; }
  /// For namespace 1.
  host::Client& client() { return *client_; }

  /// These close the images, which must be files, and open them again with a new link and client.
  void power_cycle() { restart(true); }
  /// As from one command line to the next: the drive stays powered.
  void reopen() { restart(false); }

 private:
  void attach(std::vector<std::unique_ptr<store::Store>> images);
  void restart(bool power_on);

  std::optional<TempDir> directory_;
  std::vector<std::filesystem::path> paths_;
  std::shared_ptr<VirtualClock> clock_ = std::make_shared<VirtualClock>();
  drive::SubsystemOptions options_;
  std::unique_ptr<drive::Subsystem> subsystem_;
  std::unique_ptr<host::Link> link_;
  std::unique_ptr<host::Client> client_;
};

}  // namespace furrow::test
