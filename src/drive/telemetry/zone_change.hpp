#pragma once

// Zone changes, and whom they are put down to.

#include <optional>
#include <utility>
#include <vector>

#include "nvme/statistics.hpp"
#include "zns/zone.hpp"

namespace furrow::drive {

struct ZoneChange {
  nvme::NamespaceId nsid = 0;
  nvme::ZoneIndex zone = 0;
  zns::Zone before;
  zns::Zone after;
  nvme::Lba start = 0;
  std::uint32_t full_capacity = 0;  ///< Of a zone that has lost none

  /// The blocks that it sent to flash. First those that the write pointer passed, and those that a
  /// finish found written in the ZRWA.
  std::uint32_t committed = 0;
  std::uint32_t padding = 0;    ///< The rest of a zone that was active and is finished
  std::uint32_t rewritten = 0;  ///< Moved because a recommendation expired

  void add_to(nvme::WriteTotals& totals, std::uint64_t block_bytes) const {
    const bool by_drive = after.has(nvme::attribute::finished_by_controller);
    totals.flash_bytes += (std::uint64_t{committed} + padding + rewritten) * block_bytes;
    (by_drive ? totals.drive_padding_bytes : totals.finish_padding_bytes) += padding * block_bytes;
    totals.rewritten_bytes += rewritten * block_bytes;
  }
};

/// Why a zone changed, if not for an I/O command.
enum class Cause : std::uint8_t {
  aging,
  recommendation_expired,
  injection,
  power_cut,
  restart,  ///< A power-on, a subsystem reset or the last controller's shutdown
  write_protection,
  format,
};

struct OwnChange {
  Cause cause = Cause::aging;
  Time time{};  ///< For a timer's change, when it fell due
  ZoneChange change;
};

/// What the I/O command in hand has done to zones. It belongs to the command's queue.
struct Effects {
  nvme::WriteTotals* written = nullptr;
  std::vector<ZoneChange>* changes = nullptr;  ///< Null if nobody wants them listed
  /// The zone that refused the command, as it was at that moment.
  std::optional<std::pair<nvme::ZoneIndex, zns::Zone>> refused_by;
};

/// While it lives, the zone changes that its thread makes are put down to a command or a cause.
/// They nest, since a command can find a timer due. Outside any, a change is told to nobody.
class Attribution : Pinned {
 public:
  struct Owner {
    Effects* effects = nullptr;
    std::optional<Cause> cause;
  };

  explicit Attribution(Owner owner) : owner_(owner), outer_(std::exchange(innermost(), &owner_)) {}
  explicit Attribution(Effects& effects) : Attribution(Owner{&effects, std::nullopt}) {}
  explicit Attribution(Cause cause) : Attribution(Owner{nullptr, cause}) {}
  ~Attribution() { innermost() = outer_; }

  static const Owner& current() { return *innermost(); }

 private:
  static const Owner*& innermost() {
    static constexpr Owner nobody{nullptr, std::nullopt};
    static thread_local const Owner* owner = &nobody;
    return owner;
  }

  Owner owner_;
  const Owner* outer_;
};

}  // namespace furrow::drive
