#include "profile/qemu.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>

#include "base/text.hpp"

namespace furrow::profile {
namespace {

struct QemuOption {
  std::string_view name;
  std::string_view in_furrow;
};

constexpr auto qemu_options = std::to_array<QemuOption>({
    {"zoned", "the default, and --conventional turns it off"},
    {"zoned.zone_size", "--zone-size"},
    {"zoned.zone_capacity", "--zone-capacity"},
    {"zoned.max_open", "--max-open"},
    {"zoned.max_active", "--max-active"},
    {"zoned.cross_read", "--read-across-zones"},
    {"zoned.descr_ext_size", "--extension-size"},
    {"zoned.numzrwa", "--zrwa-count"},
    {"zoned.zrwas", "--zrwa-size"},
    {"zoned.zrwafg", "--zrwa-granularity"},
    {"zoned.zasl", "--max-append, in bytes (5 is 128K)"},
    {"zoned.auto_transition", "always on"},
    {"mdts", "--max-transfer, in bytes (7 is 512K)"},
    {"logical_block_size", "--block-size"},
    {"physical_block_size", "always the --block-size"},
    {"ms", "--metadata-size"},
    {"mset", "always 1: --metadata-size gives extended blocks"},
    {"pi", "--protection"},
    {"pil", "set by 'nvme format --pil' on a drive with --protection"},
    {"shared", "--multipath"},
    {"serial", "--serial"},
    {"uuid", "--uuid"},
    {"eui64", "absent: --uuid names a namespace"},
});

/// Without what people vary when they make a flag or a key of an option.
std::string bare_name(std::string_view name) {
  std::string bare = lowercase(name.substr(std::min(name.find_first_not_of("- "), name.size())));
  std::ranges::replace(bare, '-', '_');
  if (bare.starts_with("zoned.") || bare.starts_with("zoned_")) bare.erase(0, bare.find('d') + 2);
  return bare;
}

}  // namespace

std::string qemu_advice(std::string_view word) {
  std::string advice;
  for (std::size_t comma = 0; comma != std::string_view::npos; word.remove_prefix(comma + 1)) {
    comma = word.find(',');
    const std::string name = bare_name(word.substr(0, std::min(comma, word.find('='))));
    for (const QemuOption& option : qemu_options) {
      if (bare_name(option.name) != name) continue;
      advice += fmt::format("{}QEMU's {} is {}", advice.empty() ? "" : "; ", option.name,
                            option.in_furrow);
    }
  }
  return advice;
}

}  // namespace furrow::profile
