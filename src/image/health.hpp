#pragma once

#include <atomic>
#include <cstdint>

namespace furrow::image {

/// The counters behind the SMART log, over an image's whole life. Images hold these bytes.
struct Health {
  std::uint64_t bytes_read = 0;
  std::uint64_t bytes_written = 0;
  std::uint64_t read_commands = 0;
  std::uint64_t write_commands = 0;
  std::uint64_t media_errors = 0;
  std::uint64_t errors = 0;  ///< Those that concern no namespace count with the first
  std::uint64_t power_cycles = 0;
  std::uint64_t unsafe_shutdowns = 0;
  std::uint64_t powered_seconds = 0;
};

/// Adds to a counter that other threads add to as well.
inline std::uint64_t count(std::uint64_t& counter, std::uint64_t more = 1) {
  return std::atomic_ref(counter).fetch_add(more, std::memory_order_relaxed) + more;
}

}  // namespace furrow::image
