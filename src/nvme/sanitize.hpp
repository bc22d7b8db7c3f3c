#pragma once

// The Sanitize command and its log (Base 2.0 §5.24, §5.16.1.25).

#include "nvme/identify.hpp"

namespace furrow::nvme {

/// Bits of SANICAP.
namespace sanitize_capability {
inline constexpr std::uint32_t crypto_erase = 1U << 0;
inline constexpr std::uint32_t block_erase = 1U << 1;
inline constexpr std::uint32_t overwrite = 1U << 2;
inline constexpr std::uint32_t always_deallocates = 1U << 29;     ///< NDI
inline constexpr std::uint32_t no_later_modification = 1U << 30;  ///< NODMMAS is 01b
}  // namespace sanitize_capability

/// In the Sanitize Config feature, NODRM: to ask in vain for no deallocation is no error.
inline constexpr std::uint32_t no_deallocate_warns = 1U << 0;

enum class SanitizeAction : std::uint8_t {
  exit_failure_mode = 1,
  block_erase,
  overwrite,
  crypto_erase,
};

struct Sanitize {
  SanitizeAction action = SanitizeAction::block_erase;
  bool unrestricted = false;  ///< AUSE
  std::uint8_t passes = 0;    ///< Of an overwrite; 0 for 16
  bool no_deallocate = false;

  Command encode() const {
    Command command = make_command(AdminOpcode::sanitize);
    command.cdw10 =
        at_bit(action, 0) | at_bit(unrestricted, 3) | at_bit(passes, 4) | at_bit(no_deallocate, 9);
    return command;
  }
  static Sanitize decode(std::uint32_t cdw10) {
    return {.action = bits<SanitizeAction>(cdw10, 2, 0),
            .unrestricted = bit(cdw10, 3),
            .passes = bits<std::uint8_t>(cdw10, 7, 4),
            .no_deallocate = bit(cdw10, 9)};
  }
};

enum class SanitizeStatus : std::uint8_t {
  never,
  completed,
  in_progress,
  failed,
  completed_with_deallocation,  ///< Although the command asked for none
};

struct SanitizeLog {
  static constexpr std::uint16_t no_progress = 0xffff;
  static constexpr std::uint16_t global_data_erased = 1U << 8;
  static constexpr std::uint32_t no_estimate = 0xffffffff;

  std::uint16_t sprog = no_progress;
  std::uint16_t sstat = 0;
  std::uint32_t scdw10 = 0;
  /// Seconds for an overwrite, a block erase and a crypto erase; then for each without
  /// deallocation.
  std::array<std::uint32_t, 6> estimates{};
  Reserved<480> reserved32{};

  SanitizeStatus status() const { return bits<SanitizeStatus>(sstat, 2, 0); }
  bool is_erased() const { return (sstat & global_data_erased) != 0; }
};
static_assert(sizeof(SanitizeLog) == 512 && Plain<SanitizeLog>);

}  // namespace furrow::nvme
