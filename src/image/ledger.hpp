#pragma once

#include "base/error.hpp"
#include "image/health.hpp"
#include "nvme/admin.hpp"
#include "store/format/types.hpp"

namespace furrow::image {

/// The image's notes. Images hold these bytes, so the layout is fixed.
struct Ledger {
  Health health;
  nvme::WriteProtection write_protection = nvme::WriteProtection::none;
  Uuid uuid{};  ///< Unless zeros, it replaces the one that the image was created with
  std::array<std::uint8_t, 167> reserved{};

  /// Throws Error if no drive could have left these notes.
  static Ledger decode(const store::Notes& notes) {
    const auto ledger = load<Ledger>(notes);
    if (ledger.write_protection > nvme::WriteProtection::permanent) {
      throw Error("the image is damaged: its write protection state is unknown");
    }
    return ledger;
  }
};
static_assert(sizeof(Ledger) == sizeof(store::Notes) && Plain<Ledger>);

}  // namespace furrow::image
