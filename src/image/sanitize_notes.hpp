#pragma once

#include "nvme/sanitize.hpp"

namespace furrow::image {

/// What an image keeps for its subsystem's Sanitize. Images hold these bytes, so the layout is
/// fixed. All zeros if there has been none.
struct SanitizeNotes {
  enum class UserData : std::uint8_t { unknown, erased, written };

  /// Names the last sanitize operation. A later one has a higher number.
  std::uint64_t operation = 0;
  /// One that is about to begin. It has begun if another image has it as its `operation`.
  std::uint64_t announced = 0;
  std::uint32_t cdw10 = 0;
  nvme::SanitizeStatus status = nvme::SanitizeStatus::never;
  UserData user_data = UserData::unknown;
  std::uint8_t config = 0;  ///< The Sanitize Config feature
  std::uint8_t reserved = 0;
};
static_assert(sizeof(SanitizeNotes) == 24 && Plain<SanitizeNotes>);

}  // namespace furrow::image
