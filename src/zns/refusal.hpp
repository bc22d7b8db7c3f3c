#pragma once

#include <cstdint>
#include <string_view>

#include "nvme/command.hpp"

namespace furrow::zns {

/// Which zone rule a command broke. Several share a status, so this says more than it does.
enum class [[nodiscard]] Refusal : std::uint8_t {
  none,
  zone_full,
  zone_read_only,
  zone_offline,
  not_at_write_pointer,
  below_zrwa,
  beyond_flush_range,
  past_capacity,
  read_across_zones,
  append_with_zrwa,
  not_zone_start,
  unknown_action,
  invalid_transition,
  no_extensions,
  select_all_not_allowed,
  no_zrwa_support,
  no_explicit_flush,
  zrwa_needs_empty_zone,
  flush_without_zrwa,
  flush_outside_zrwa,
  flush_misaligned,
  too_many_active,
  too_many_open,
  no_zrwa_left,
};

struct Rule {
  nvme::Status status;
  nvme::Field field;  ///< The one at fault
  std::string_view words;
};

Rule rule_behind(Refusal refusal);

}  // namespace furrow::zns
