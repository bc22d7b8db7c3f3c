#pragma once

#include <linux/filter.h>

#include <cstdint>
#include <span>
#include <vector>

namespace furrow::run {

/// Devices get these numbers, so that reads and writes of other files need not be trapped. Those
/// above would overrun select() and libzbd.
inline constexpr int first_device_descriptor = 768;
inline constexpr int last_device_descriptor = 1023;

/// Standard input and output count too, since dd and shells move files there.
constexpr bool is_trapped_descriptor(int fd) {
  return fd == 0 || fd == 1 || (fd >= first_device_descriptor && fd <= last_device_descriptor);
}

/// Which calls of one number come to the supervisor.
struct TrapRule {
  enum class When : std::uint8_t {
    always,
    descriptor,  ///< `argument` is a trapped descriptor
    ioctl,       ///< It is one of a block device or of NVMe, or is on a device's descriptor
    mapping,     ///< It maps a device's descriptor
  };

  int number = 0;  ///< Negative for a call that this processor lacks
  When when = When::always;
  unsigned argument = 0;
};

/// With `all_descriptors`, every descriptor counts as trapped. Calls of another architecture, such
/// as those of a 32-bit program, pass. Throws Error.
std::vector<sock_filter> build_filter(std::span<const TrapRule> rules, bool all_descriptors);

}  // namespace furrow::run
