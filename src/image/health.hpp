#pragma once

#include <algorithm>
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

/// Counts a namespace's towards its drive's. Namespaces share their power, so that is not summed.
inline void add_to(Health& drive, const Health& more) {
  for (const auto counter : {&Health::bytes_read, &Health::bytes_written, &Health::read_commands,
                             &Health::write_commands, &Health::media_errors, &Health::errors}) {
    drive.*counter += more.*counter;
  }
  for (const auto counter :
       {&Health::power_cycles, &Health::unsafe_shutdowns, &Health::powered_seconds}) {
    drive.*counter = std::max(drive.*counter, more.*counter);
  }
}

/// Adds to a counter that other threads add to as well.
inline std::uint64_t count(std::uint64_t& counter, std::uint64_t more = 1) {
  return std::atomic_ref(counter).fetch_add(more, std::memory_order_relaxed) + more;
}

}  // namespace furrow::image
