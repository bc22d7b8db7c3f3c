// The rules that say whether a drive can exist.

#include "profile/profile.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <bit>

#include "base/pinned.hpp"
#include "base/text.hpp"
#include "base/units.hpp"
#include "nvme/identify.hpp"
#include "profile/formats.hpp"
#include "profile/limits.hpp"
#include "profile/settings.hpp"

namespace furrow::profile {
namespace {

constexpr std::size_t max_name_bytes = 64;
constexpr std::uint64_t protection_bytes = 8;
/// MDTS and ZASL are powers of two of 4 KiB pages, and an exponent of 0 means "not limited here".
constexpr std::uint64_t min_transfer_bytes = 8 * kib;
constexpr std::uint64_t extension_unit = 64;
constexpr std::uint64_t max_extension_bytes = 255 * extension_unit;
constexpr std::uint64_t max_zrwa_blocks = UINT16_MAX;
/// About 31 years: a deadline stays well within 63 bits of nanoseconds.
constexpr double max_seconds = 1e9;
constexpr double max_microseconds = 1e6;
constexpr double max_speed = 1e6;

class Validator : Pinned {
 public:
  explicit Validator(Profile profile) : p_(std::move(profile)) {}

  void run() {
    check_names();
    check_formats();
    check_blocks();
    if (p_.conventional) {
      check_conventional();
    } else {
      check_zones();
      check_resources();
      if (p_.zrwa_count != 0) check_zrwa();
    }
    check_aging();
    check_timing();
    check_flash();
  }

 private:
  /// Blames the setting that `field` is, unless `holds`.
  template <typename Field, typename... Args>
  void require(bool holds, const Field& field, fmt::format_string<Args...> rule, Args&&... args) {
    if (!holds) refuse(&field, fmt::format(rule, std::forward<Args>(args)...));
  }

  [[noreturn]] void refuse(const void* field, std::string_view rule) {
    const std::vector<Setting> settings = settings_of(p_);
    const auto setting = std::ranges::find(settings, field, &Setting::address);
    ensure(setting != settings.end(), "every field of a profile is a setting");
    throw SettingError(*setting, rule);
  }

  void require_blocks(const std::uint64_t& bytes) {
    require(bytes != 0 && bytes % p_.block_size == 0, bytes,
            "must be a positive multiple of --block-size ({})", format_size(p_.block_size));
  }

  void require_ascii(const std::string& text, std::size_t most) {
    const bool printable =
        std::ranges::all_of(text, [](char letter) { return letter >= ' ' && letter <= '~'; });
    require(printable && !text.empty() && text.size() <= most, text,
            "must be 1 to {} printable ASCII characters", most);
  }

  void check_names() {
    require_ascii(p_.name, max_name_bytes);
    if (!p_.serial.empty()) require_ascii(p_.serial, sizeof(nvme::IdentifyController::sn));
    require_ascii(p_.model, sizeof(nvme::IdentifyController::mn));
    for (const std::string* text : {&p_.serial, &p_.model}) {
      require(trim(*text) == *text, *text,
              "must not begin or end with a space, which a host takes for padding");
    }
  }

  void check_formats() {
    const LbaFormats& formats = p_.lba_formats;
    require(formats.size() <= max_lba_formats, formats, "there are {}, and a drive has at most {}",
            formats.size(), max_lba_formats);
    for (const std::optional<LbaFormat>& format : formats) {
      if (!format) continue;
      require(is_block_size(format->block_size) && is_metadata_size(format->metadata_size), formats,
              "Furrow has no {}: a block is 512 or 4096 bytes, with 0, 8, 16 or 64 of metadata",
              format_text(format));
      // An image keeps the format in use, not its number.
      require(std::ranges::count(formats, format) == 1, formats, "lists {} twice",
              format_text(format));
    }
  }

  void check_blocks() {
    require(is_block_size(p_.block_size), p_.block_size, "must be 512 or 4096 bytes");
    const std::uint64_t& metadata = p_.metadata_size;
    require(is_metadata_size(metadata), metadata, "must be 0, 8, 16 or 64 bytes");
    require(p_.lba_formats.empty() || std::ranges::count(p_.lba_formats, p_.format()) != 0,
            p_.lba_formats,
            "lacks {}, which --block-size and --metadata-size ask for; add it, or give "
            "--lba-formats auto",
            format_text(p_.format()));
    require(p_.protection <= 3, p_.protection, "must be type 1, 2 or 3, or 0 for none");
    require(p_.protection == 0 || metadata >= protection_bytes, p_.protection,
            "needs a --metadata-size of at least {} bytes", protection_bytes);
    require(std::has_single_bit(p_.max_transfer) && p_.max_transfer >= min_transfer_bytes &&
                p_.max_transfer <= limits::transfer_bytes,
            p_.max_transfer, "must be a power of two from {} to {}",
            format_size(min_transfer_bytes), format_size(limits::transfer_bytes));
  }

  void check_conventional() {
    require(p_.size != 0, p_.conventional, "needs a size, such as --size 1G");
    require_blocks(p_.size);
    require(p_.size <= limits::namespace_bytes, p_.size, "must be at most {}",
            format_size(limits::namespace_bytes));
  }

  void check_zones() {
    require(p_.size == 0, p_.size, "must be 0 once it has been turned into a count of zones");
    require(p_.zones != 0 && p_.zones <= limits::zones, p_.zones, "must be from 1 to {}",
            limits::zones);
    require_blocks(p_.zone_size);
    require(p_.zone_size <= limits::zone_bytes, p_.zone_size, "must be at most {}",
            format_size(limits::zone_bytes));
    require(p_.zones * p_.zone_size <= limits::namespace_bytes, p_.zones,
            "with a --zone-size of {} that is {}, and an image holds at most {}",
            format_size(p_.zone_size), approximate_size(p_.zones * p_.zone_size),
            format_size(limits::namespace_bytes));
    require_blocks(p_.zone_capacity);
    require(p_.zone_capacity <= p_.zone_size, p_.zone_capacity, "must be at most --zone-size ({})",
            format_size(p_.zone_size));
    require(p_.extension_size % extension_unit == 0 && p_.extension_size <= max_extension_bytes,
            p_.extension_size, "must be a multiple of {} bytes, up to {}", extension_unit,
            max_extension_bytes);
    require(std::has_single_bit(p_.max_append) && p_.max_append >= min_transfer_bytes &&
                p_.max_append <= p_.max_transfer,
            p_.max_append, "must be a power of two from {} to --max-transfer ({})",
            format_size(min_transfer_bytes), format_size(p_.max_transfer));
  }

  void check_resources() {
    if (p_.max_active == 0) return;
    require(p_.max_open != 0, p_.max_open,
            "every open zone is active, so no limit here needs --max-active 0 too");
    require(p_.max_open <= p_.max_active, p_.max_open,
            "every open zone is active, so it must be at most --max-active ({})", p_.max_active);
    require(p_.zrwa_count <= p_.max_active, p_.zrwa_count,
            "every zone with a ZRWA is active, so it must be at most --max-active ({})",
            p_.max_active);
  }

  void check_zrwa() {
    for (const std::uint64_t* bytes : {&p_.zrwa_granularity, &p_.zrwa_size}) {
      require(*bytes != 0, *bytes, "must not be 0; for a drive without ZRWA, give --zrwa-count 0");
      require_blocks(*bytes);
      require(*bytes / p_.block_size <= max_zrwa_blocks, *bytes,
              "that is {} blocks, and NVMe can report at most {}", *bytes / p_.block_size,
              max_zrwa_blocks);
      require(*bytes <= p_.zone_capacity, *bytes, "must be at most --zone-capacity ({})",
              format_size(p_.zone_capacity));
    }
    for (const std::uint64_t* bytes : {&p_.zrwa_size, &p_.zone_capacity}) {
      require(*bytes % p_.zrwa_granularity == 0, *bytes,
              "must be a multiple of --zrwa-granularity ({})", format_size(p_.zrwa_granularity));
    }
  }

  // Each comparison is written so that a NaN fails it.
  void check_aging() {
    const zns::Aging& aging = p_.aging;
    require(aging.spread >= 0 && aging.spread < 1, aging.spread, "must be at least 0 and below 1");
    for (const double* rate : {&aging.read_error_rate, &aging.write_error_rate}) {
      require(*rate >= 0 && *rate <= 1, *rate, "must be from 0 to 1");
    }
    for (const double* seconds :
         {&aging.finish_recommended_after_seconds, &aging.reset_recommended_after_seconds,
          &aging.excursion_after_seconds}) {
      require(*seconds >= 0 && *seconds <= max_seconds, *seconds, "must be from 0 to {} seconds",
              max_seconds);
    }
    if (p_.conventional) return;
    require(aging.excursion_after_seconds == 0 || p_.excursions, aging.excursion_after_seconds,
            "needs --excursions, or must be 0");
    require(aging.shrink_after_resets == 0 || p_.variable_capacity, aging.shrink_after_resets,
            "needs --variable-capacity, or must be 0");
    if (aging.shrink_bytes == 0) return;
    require_blocks(aging.shrink_bytes);
    require(aging.shrink_bytes < p_.zone_capacity, aging.shrink_bytes,
            "must be less than --zone-capacity ({})", format_size(p_.zone_capacity));
    require(p_.zrwa_count == 0 || aging.shrink_bytes % p_.zrwa_granularity == 0, aging.shrink_bytes,
            "must be a multiple of --zrwa-granularity ({})", format_size(p_.zrwa_granularity));
  }

  void require_within(const double& value, double least, double most) {
    require(value >= least && value <= most, value, "must be from {} to {}", least, most);
  }
  void require_within(const std::uint32_t& count, std::uint32_t least, std::uint32_t most) {
    require(count >= least && count <= most, count, "must be from {} to {}", least, most);
  }
  void require_within(const std::uint64_t& bytes, std::uint64_t least, std::uint64_t most) {
    require(bytes >= least && bytes <= most, bytes, "must be from {} to {}", format_size(least),
            format_size(most));
  }

  void check_timing() {
    const flash::Parameters& t = p_.timing;
    for (const double* time :
         {&t.link_us, &t.open_us, &t.close_us, &t.zone_record_us, &t.map_segment_us, &t.read_us,
          &t.program_us, &t.erase_us, &t.page_list_us, &t.append_reply_us, &t.partial_write_us,
          &t.reset_slice_us, &t.map_save_us, &t.slow_page_us}) {
      require_within(*time, 0, max_microseconds);
    }
    // Commands that took no time would keep a virtual clock from ever moving.
    for (const double* time : {&t.command_us, &t.write_us, &t.append_us}) {
      require_within(*time, 0.01, max_microseconds);
    }
    require_within(t.link_speed, 1, max_speed);
    require_within(t.channel_speed, 1, max_speed);
    if (t.zrwa_speed != 0) require_within(t.zrwa_speed, 1, max_speed);
    require_within(t.jitter, 0, 1);
    require_within(t.reset_write_share, 0.01, 1);
    require_within(t.write_unit, 512, mib);
    require_within(t.map_save_after, 4 * kib, tib);
    require_within(t.unmap_us_per_mib, 0, 10000);
    require_within(t.map_segments, 0, 4096);
    require_within(t.map_grain, 4 * kib, limits::zone_bytes);
  }

  void check_flash() {
    const flash::Parameters& t = p_.timing;
    require_within(t.dies, 1, 4096);
    require(t.channels != 0 && t.channels <= t.dies, t.channels,
            "must be from 1 to --timing-dies ({})", t.dies);
    require(t.dies % t.zone_width() == 0, t.dies_per_zone, "must divide --timing-dies ({})",
            t.dies);
    require_within(t.program_jitter, 0, 1);
    if (t.program_pulse_us != 0) require_within(t.program_pulse_us, 1, max_microseconds);
    require_within(t.erase_pulse_us, 1, max_microseconds);
    require_within(t.suspend_reads, 1, 4096);
    require_within(t.planes, 1, 16);
    require_within(t.page, 4 * kib, mib);
    for (const std::uint64_t* bytes : {&t.buffer, &t.zone_buffer, &t.erase_block}) {
      require_within(*bytes, t.chunk(), 4096 * mib);
    }
  }

  Profile p_;
};

}  // namespace

void validate(const Profile& profile) { Validator(profile).run(); }

}  // namespace furrow::profile
