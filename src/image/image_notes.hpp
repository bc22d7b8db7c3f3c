#pragma once

#include "base/error.hpp"
#include "image/health.hpp"
#include "image/sanitize_notes.hpp"
#include "nvme/admin.hpp"
#include "store/format/types.hpp"

namespace furrow::image {

/// The image's notes. Images hold these bytes, so the layout is fixed.
struct ImageNotes {
  Health health;
  nvme::WriteProtection write_protection = nvme::WriteProtection::none;
  Uuid uuid{};  ///< Unless zeros, it replaces the one that the image was created with
  std::array<std::uint8_t, 143> reserved{};
  SanitizeNotes sanitize;

  /// Throws Error if no drive could have left these notes.
  static ImageNotes decode(const store::Notes& notes) {
    const auto saved = load<ImageNotes>(notes);
    if (saved.write_protection > nvme::WriteProtection::permanent) {
      throw Error("the image is damaged: its write protection state is unknown");
    }
    if (saved.sanitize.status > nvme::SanitizeStatus::completed_with_deallocation ||
        saved.sanitize.user_data > SanitizeNotes::UserData::written) {
      throw Error("the image is damaged: its sanitize status is unknown");
    }
    return saved;
  }
};
static_assert(sizeof(ImageNotes) == sizeof(store::Notes) && Plain<ImageNotes>);

}  // namespace furrow::image
