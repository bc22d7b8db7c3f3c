#pragma once

// Furrow's own additions to NVMe: how a host recognises the drive, and the Inject command.

#include <array>
#include <cstdint>
#include <optional>

#include "nvme/command.hpp"
#include "nvme/identify.hpp"

namespace furrow::nvme {

/// Begins the vendor specific bytes of Identify Controller.
struct VendorSignature {
  static constexpr std::array<char, 8> furrow = {'F', 'U', 'R', 'R', 'O', 'W', '\0', '\1'};
  static constexpr std::uint32_t injection = 1U << 0;
  static constexpr std::uint32_t timing = 1U << 1;    ///< The flash timing model is on
  static constexpr std::uint32_t reorders = 1U << 2;  ///< It shuffles the I/O commands of a batch
  /// It wants the I/O commands that are in flight together to be sent together.
  static constexpr std::uint32_t gathers = 1U << 3;
  static constexpr std::uint32_t liberties = 1U << 4;  ///< Inject has `liberties` and `after`

  std::array<char, 8> magic = furrow;
  std::uint32_t features = 0;

  /// Nothing for another vendor's drive, to which no vendor command may be sent.
  static std::optional<VendorSignature> of(const IdentifyController& controller);
  /// Whether the drive is a Furrow with that feature on.
  static bool has(const IdentifyController& controller, std::uint32_t feature);
};

enum class Fault : std::uint8_t {
  read_only = 1,
  offline = 2,
  excursion = 3,
  recommend_reset = 4,
  recommend_finish = 5,
  withdraw = 6,
  capacity = 7,
  write_error = 8,
  read_error = 9,
  power_cut = 10,  ///< Of the whole subsystem. Its result is the number of blocks lost
  repair = 11,     ///< Makes a zone as new, whatever has befallen it
};

/// How much of what is in the volatile cache survives a power cut.
enum class Keep : std::uint8_t { some = 0, none = 1, all = 2 };

/// Admin opcode C0h.
struct Inject {
  Fault fault = Fault::read_only;
  NamespaceId nsid = 0;
  std::uint64_t target = 0;       ///< A zone's number, an LBA, or the seed of power_cut
  bool during_next_send = false;  ///< read_only, offline and excursion
  std::uint8_t limit = 0;         ///< Recommendations: which of the four limits applies
  std::uint32_t blocks = 0;       ///< capacity: what the zone has after its next reset
  Keep keep = Keep::some;         ///< power_cut
  bool transient = false;         ///< write_error: its status leaves Do Not Retry clear
  /// power_cut: the bits of what it may do. Without them, it keeps to what the first release did.
  std::optional<std::uint8_t> liberties;
  std::uint32_t after = 0;  ///< With `liberties`: it waits for this I/O command from now

  Command encode() const;
  static Inject decode(const Command& command);
};

}  // namespace furrow::nvme
