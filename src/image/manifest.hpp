#pragma once

// The file in which a managed folder describes its drive and lists its namespaces.
// docs/image-format.md has its layout.

#include <array>
#include <memory>

#include "base/uuid.hpp"
#include "image/health.hpp"
#include "image/sanitize_notes.hpp"
#include "profile/profile.hpp"
#include "store/file/file.hpp"

namespace furrow::image {

/// NN of a managed drive. The manifest has room for no more.
inline constexpr std::uint32_t most_managed_namespaces = 32;

/// Counts of what zoned namespaces share (TP 4115).
struct ZoneResources {
  std::uint32_t active = 0;
  std::uint32_t open = 0;
  std::uint32_t zrwas = 0;
};

/// What a managed drive is, whichever namespaces it has.
struct DriveSettings {
  profile::Profile profile;  ///< New namespaces differ from it only in what a host asks for
  std::uint64_t capacity = 0;
  ZoneResources resources;  ///< As in a profile, 0 is no limit on zones, and no ZRWA
  Uuid uuid{};
  bool is_renewed = false;  ///< Its UUID is not the first, so the profile's serial is another's
};

enum class SlotState : std::uint32_t {
  free,
  creating,  ///< Its file may be absent or unfinished, and is to be removed
  detached,
  attached,
  deleting,  ///< Its file may be absent, and is to be removed
};

/// One namespace identifier's.
struct Slot {
  Uuid uuid{};  ///< That in the image's header
  SlotState state = SlotState::free;

  bool is_allocated() const { return state == SlotState::detached || state == SlotState::attached; }
};

/// What the drive's logs would otherwise lose with its namespaces. Manifests hold these bytes.
struct DriveNotes {
  Health health;  ///< Of the namespaces that have been deleted
  SanitizeNotes sanitize;
};

/// All that changes in a manifest. Manifests hold these bytes.
struct SlotTable {
  Uuid drive_uuid{};
  DriveNotes notes;
  std::array<Slot, most_managed_namespaces> slots{};
  std::uint32_t is_renewed = 0;
  std::uint32_t crc = 0;
};
static_assert(sizeof(SlotTable) == 760 && Plain<SlotTable>);

/// An open manifest, whose lock is the folder's.
class Manifest {
 public:
  static constexpr const char* file_name = "drive.furrow";

  /// Into an empty file, durably, with no namespace. Throws Error.
  static void write(store::File& file, const DriveSettings& settings);

  /// Refuses a damaged, foreign or newer file by throwing Error, and writes nothing.
  explicit Manifest(std::unique_ptr<store::File> file);

  const DriveSettings& settings() const { return settings_; }
  const SlotTable& table() const { return table_; }
  /// Durable on return, and kept or lost whole. Once it has thrown Error, it always does. The first
  /// call must be with the table as it was read, which mends a copy that is torn or behind.
  void commit(SlotTable table);

 private:
  std::unique_ptr<store::File> file_;
  DriveSettings settings_;
  SlotTable table_;
  std::error_code failure_;
};

}  // namespace furrow::image
