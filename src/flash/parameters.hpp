#pragma once

#include <cstdint>

#include "base/bytes.hpp"

namespace furrow::flash {

/// The physical make-up of a drive; docs/timing.md explains each. Sizes are in bytes, times in
/// microseconds, and speeds in MB/s, which is bytes per microsecond. As it stands, it is a plain
/// TLC drive on four lanes of PCIe 3.
struct Parameters {
  double link_speed = 3000;
  double link_us = 5;
  double page_list_us = 0;
  std::uint32_t host_cores = 0;  ///< For `furrow bench` alone; the model has no host

  double command_us = 2;
  double write_us = 5;
  double append_us = 6;
  double append_reply_us = 0;
  std::uint64_t write_unit = 4 * kib;
  double partial_write_us = 0;
  double jitter = 0.25;
  double open_us = 3;
  double close_us = 3;
  double zone_record_us = 1500;
  double unmap_us_per_mib = 10;
  std::uint32_t map_segments = 0;
  double map_segment_us = 0;
  std::uint64_t map_grain = 4 * mib;
  double reset_slice_us = 15;
  double reset_write_share = 0.25;

  std::uint64_t buffer = 8 * mib;
  std::uint64_t zone_buffer = 8 * mib;
  std::uint64_t map_save_after = 4 * mib;
  double map_save_us = 0;
  double zrwa_speed = 0;  ///< 0 for no limit of its own
  bool flush_waits = true;

  std::uint32_t channels = 8;
  double channel_speed = 800;
  std::uint32_t dies = 32;
  std::uint32_t dies_per_zone = 0;  ///< 0 for all
  std::uint32_t planes = 2;
  std::uint64_t page = 16 * kib;
  std::uint64_t erase_block = 32 * mib;
  double read_us = 60;
  double slow_page_us = 0;
  double program_us = 750;
  double program_jitter = 0;
  double program_pulse_us = 0;  ///< 0 for dies that cannot suspend
  double erase_us = 5000;
  double erase_pulse_us = 50;
  std::uint32_t suspend_reads = 3;

  /// What a die reads or programs at once: a page in each plane.
  std::uint64_t chunk() const { return page * planes; }
  std::uint32_t zone_width() const { return dies_per_zone == 0 ? dies : dies_per_zone; }

  bool operator==(const Parameters&) const = default;
};

}  // namespace furrow::flash
