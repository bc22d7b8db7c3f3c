#include "profile/settings.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <charconv>
#include <cmath>

#include "base/text.hpp"
#include "base/units.hpp"
#include "profile/formats.hpp"

namespace furrow::profile {
namespace {

/// How each kind of field is named, printed and read.
template <typename Field>
struct Kind;

template <>
struct Kind<bool*> {
  static constexpr std::string_view placeholder{};
  static std::string text(const bool* field) { return *field ? "true" : "false"; }
  static void assign(bool* field, std::string_view value) {
    if (value != "true" && value != "false") {
      throw UsageError(fmt::format("'{}' is neither true nor false", escape(value)));
    }
    *field = value == "true";
  }
};

template <>
struct Kind<std::uint32_t*> {
  static constexpr std::string_view placeholder = "N";
  static std::string text(const std::uint32_t* field) { return std::to_string(*field); }
  static void assign(std::uint32_t* field, std::string_view value) {
    const std::uint64_t number = parse_number(value);
    if (number > UINT32_MAX) {
      throw UsageError(fmt::format("{} is too large; the most is {}", number, UINT32_MAX));
    }
    *field = static_cast<std::uint32_t>(number);
  }
};

template <>
struct Kind<std::uint64_t*> {
  static constexpr std::string_view placeholder = "N";
  static std::string text(const std::uint64_t* field) { return std::to_string(*field); }
  static void assign(std::uint64_t* field, std::string_view value) { *field = parse_number(value); }
};

template <>
struct Kind<Setting::Size> {
  static constexpr std::string_view placeholder = "SIZE";
  static std::string text(Setting::Size field) { return format_size(*field.bytes); }
  static void assign(Setting::Size field, std::string_view value) {
    *field.bytes = parse_size(value);
  }
};

template <>
struct Kind<double*> {
  static constexpr std::string_view placeholder = "X";
  static std::string text(const double* field) { return fmt::format("{}", *field); }
  static void assign(double* field, std::string_view value) {
    const std::string_view digits = trim(value);
    const char* end = digits.data() + digits.size();
    double number = 0;
    const auto [stop, error] = std::from_chars(digits.data(), end, number);
    if (error != std::errc{} || stop != end || !std::isfinite(number)) {
      throw UsageError(
          fmt::format("'{}' is not a number; write it like 30, 0.25 or 1e-6", escape(value)));
    }
    *field = number;
  }
};

template <>
struct Kind<Setting::Limits*> {
  static constexpr std::string_view placeholder = "A,B,C,D";
  static std::string text(const Setting::Limits* field) {
    return fmt::format("{}", fmt::join(*field, ","));
  }
  static void assign(Setting::Limits* field, std::string_view value) {
    Setting::Limits limits{};
    const auto count = static_cast<std::size_t>(std::ranges::count(value, ',')) + 1;
    if (count > limits.size()) {
      throw UsageError(fmt::format("there are {} limits, and a drive has 4", count));
    }
    for (std::size_t index = 0; index < count; ++index) {
      const std::size_t comma = value.find(',');
      Kind<std::uint32_t*>::assign(&limits.at(index), value.substr(0, comma));
      value.remove_prefix(comma + 1);
    }
    *field = limits;
  }
};

template <>
struct Kind<std::string*> {
  static constexpr std::string_view placeholder = "TEXT";
  static std::string text(const std::string* field) { return *field; }
  static void assign(std::string* field, std::string_view value) { *field = value; }
};

template <>
struct Kind<Uuid*> {
  static constexpr std::string_view placeholder = "UUID";
  static std::string text(const Uuid* field) {
    return *field == Uuid{} ? "auto" : format_uuid(*field);
  }
  static void assign(Uuid* field, std::string_view value) {
    const std::string given = lowercase(trim(value));
    Uuid uuid{};
    std::string digits = given;
    std::erase(digits, '-');
    digits.resize(2 * uuid.size());
    for (std::size_t index = 0; index < uuid.size(); ++index) {
      std::uint8_t octet = 0;
      std::from_chars(&digits[2 * index], &digits[2 * index + 2], octet, 16);
      uuid.at(index) = std::byte{octet};
    }
    // Whatever was no digit, or out of place, does not come back.
    if (given != "auto" && given != format_uuid(uuid)) {
      throw UsageError(fmt::format(
          "'{}' is not a UUID; write it like 1b4e28ba-2fa1-41d2-883f-0016d3cca427, or auto",
          escape(value)));
    }
    if (given != "auto" && uuid == Uuid{}) {
      throw UsageError("a host takes the nil UUID for none; give another, or auto");
    }
    *field = given == "auto" ? Uuid{} : uuid;
  }
};

template <>
struct Kind<LbaFormats*> {
  static constexpr std::string_view placeholder = "A,B+M,...";
  static std::string text(const LbaFormats* field) { return formats_text(*field); }
  static void assign(LbaFormats* field, std::string_view value) { *field = parse_formats(value); }
};

std::string toml_string(std::string_view text) {
  std::string quoted = "\"";
  for (const char letter : text) {
    if (letter == '"' || letter == '\\') quoted += '\\';
    quoted += letter;
  }
  return quoted + '"';
}

std::string toml_of(Profile profile, bool commented) {
  std::string text;
  std::string_view section;
  for (const Setting& setting : settings_of(profile)) {
    if (setting.section != section) text += fmt::format("\n[{}]\n", setting.section);
    section = setting.section;
    const std::string line = fmt::format("{} = {}", setting.key, setting.toml());
    text += commented ? fmt::format("{:<38}  # {}\n", line, setting.help) : line + "\n";
  }
  return text;
}

std::vector<Setting> timing_settings(flash::Parameters& t) {
  using Size = Setting::Size;
  // clang-format off
  return {
    {"timing", "link_speed", "--timing-link-speed", &t.link_speed, "MB/s of the host link, each way"},
    {"timing", "link_us", "--timing-link-us", &t.link_us, "Microseconds to fetch a command and post its completion"},
    {"timing", "page_list_us", "--timing-page-list-us", &t.page_list_us, "Time to fetch the list of pages of a write above 8 KiB"},
    {"timing", "host_cores", "--timing-host-cores", &t.host_cores, "Zones that bench --timing drives at once; 0 for all"},
    {"timing", "command_us", "--timing-command-us", &t.command_us, "Processor time for a read or any other command"},
    {"timing", "write_us", "--timing-write-us", &t.write_us, "Processor time for a write"},
    {"timing", "append_us", "--timing-append-us", &t.append_us, "Processor time for a Zone Append"},
    {"timing", "append_reply_us", "--timing-append-reply-us", &t.append_reply_us, "Time to tell the host where a Zone Append went"},
    {"timing", "write_unit", "--timing-write-unit", Size{&t.write_unit}, "What the buffer takes in without merging"},
    {"timing", "partial_write_us", "--timing-partial-write-us", &t.partial_write_us, "Processor time to merge part of one"},
    {"timing", "jitter", "--timing-jitter", &t.jitter, "Fraction of processor time that is left to chance"},
    {"timing", "open_us", "--timing-open-us", &t.open_us, "Processor time to open a zone"},
    {"timing", "close_us", "--timing-close-us", &t.close_us, "Processor time to close a zone"},
    {"timing", "zone_record_us", "--timing-zone-record-us", &t.zone_record_us, "Time to record a finish or a reset"},
    {"timing", "unmap_us_per_mib", "--timing-unmap-us-per-mib", &t.unmap_us_per_mib, "Time of a reset for each MiB written"},
    {"timing", "map_segments", "--timing-map-segments", &t.map_segments, "Segments of the map that a reset may have to rewrite"},
    {"timing", "map_segment_us", "--timing-map-segment-us", &t.map_segment_us, "Time to rewrite one"},
    {"timing", "map_grain", "--timing-map-grain", Size{&t.map_grain}, "Data that is mapped in one segment together"},
    {"timing", "reset_slice_us", "--timing-reset-slice-us", &t.reset_slice_us, "How long a reset keeps writes out at a time"},
    {"timing", "reset_write_share", "--timing-reset-write-share", &t.reset_write_share, "Fraction of its time that it leaves them at most"},
    {"timing", "map_save_after", "--timing-map-save-after", Size{&t.map_save_after}, "Data programmed between two saves of the map, on average"},
    {"timing", "map_save_us", "--timing-map-save-us", &t.map_save_us, "Median time of one, in which the buffer frees nothing"},
    {"timing", "buffer", "--timing-buffer", Size{&t.buffer}, "Data that can wait to be programmed"},
    {"timing", "zone_buffer", "--timing-zone-buffer", Size{&t.zone_buffer}, "How much of it one zone can have"},
    {"timing", "zrwa_speed", "--timing-zrwa-speed", &t.zrwa_speed, "MB/s into one ZRWA; 0 for no limit"},
    {"timing", "flush_waits", "--timing-flush-waits", &t.flush_waits, "Flush and FUA wait for the flash"},
    {"timing", "channels", "--timing-channels", &t.channels, "Channels between the controller and the dies"},
    {"timing", "channel_speed", "--timing-channel-speed", &t.channel_speed, "MB/s of each"},
    {"timing", "dies", "--timing-dies", &t.dies, "Dies in all"},
    {"timing", "dies_per_zone", "--timing-dies-per-zone", &t.dies_per_zone, "Dies that one zone is spread over; 0 for all"},
    {"timing", "planes", "--timing-planes", &t.planes, "Pages that a die reads or programs at once"},
    {"timing", "page", "--timing-page", Size{&t.page}, "Size of a flash page"},
    {"timing", "erase_block", "--timing-erase-block", Size{&t.erase_block}, "What a die erases at once"},
    {"timing", "read_us", "--timing-read-us", &t.read_us, "Time for a die to read"},
    {"timing", "slow_page_us", "--timing-slow-page-us", &t.slow_page_us, "What one page in three takes more"},
    {"timing", "program_us", "--timing-program-us", &t.program_us, "Time for a die to program"},
    {"timing", "program_jitter", "--timing-program-jitter", &t.program_jitter, "Fraction of it that is left to chance"},
    {"timing", "program_pulse_us", "--timing-program-pulse-us", &t.program_pulse_us, "A read can suspend a program this often; 0 for never"},
    {"timing", "erase_us", "--timing-erase-us", &t.erase_us, "Time for a die to erase"},
    {"timing", "erase_pulse_us", "--timing-erase-pulse-us", &t.erase_pulse_us, "A read can suspend an erase this often, if it can a program"},
    {"timing", "suspend_reads", "--timing-suspend-reads", &t.suspend_reads, "Reads that one suspension serves at most"},
  };
  // clang-format on
}

}  // namespace

std::vector<Setting> settings_of(Profile& profile) {
  using Size = Setting::Size;
  Profile& p = profile;
  zns::Aging& a = profile.aging;
  // clang-format off
  std::vector<Setting> all = {
    {"", "name", "--name", &p.name, "What the profile is called"},

    {"identity", "uuid", "--uuid", &p.uuid, "The namespace's UUID; auto for a random one"},
    {"identity", "serial", "--serial", &p.serial, "The drive's serial number; empty to take it from the UUID"},
    {"identity", "model", "--model", &p.model, "The drive's model number"},

    {"namespace", "conventional", "--conventional", &p.conventional, "No zones: an ordinary disk"},
    {"namespace", "size", "--size", Size{&p.size}, "Size of the namespace; 0 to go by the count of zones"},
    {"namespace", "block_size", "--block-size", Size{&p.block_size}, "512 or 4096 bytes"},
    {"namespace", "metadata_size", "--metadata-size", Size{&p.metadata_size}, "0, 8, 16 or 64 bytes with each block"},
    {"namespace", "lba_formats", "--lba-formats", &p.lba_formats, "Block+metadata sizes that a format may choose, from number 0"},
    {"namespace", "protection", "--protection", &p.protection, "Protection information type 1, 2 or 3; 0 for none"},
    {"namespace", "max_transfer", "--max-transfer", Size{&p.max_transfer}, "The most that one command moves"},
    {"namespace", "power_loss_protection", "--power-loss-protection", &p.power_loss_protection, "A power cut loses nothing that completed"},
    {"namespace", "multipath", "--multipath", &p.multipath, "One host may connect by several paths; Linux's disk then has no scheduler"},

    {"zones", "count", "--zones", &p.zones, "Number of zones"},
    {"zones", "size", "--zone-size", Size{&p.zone_size}, "From the start of one zone to the next"},
    {"zones", "capacity", "--zone-capacity", Size{&p.zone_capacity}, "How much of a zone can be written; 0 for all"},
    {"zones", "max_open", "--max-open", &p.max_open, "Zones open at once; 0 for as many as may be active"},
    {"zones", "max_active", "--max-active", &p.max_active, "Zones open or closed at once; 0 for no limit"},
    {"zones", "max_append", "--max-append", Size{&p.max_append}, "The most that one Zone Append moves; 0 for the transfer limit"},
    {"zones", "extension_size", "--extension-size", Size{&p.extension_size}, "Zone descriptor extension; 0 for none"},
    {"zones", "read_across_zones", "--read-across-zones", &p.read_across_zones, "A read may cross a zone boundary"},
    {"zones", "excursions", "--excursions", &p.excursions, "The drive may finish an active zone itself"},
    {"zones", "variable_capacity", "--variable-capacity", &p.variable_capacity, "A reset may change a zone's capacity"},

    {"zrwa", "count", "--zrwa-count", &p.zrwa_count, "Zones with a ZRWA at once; 0 for a drive without"},
    {"zrwa", "size", "--zrwa-size", Size{&p.zrwa_size}, "Size of each ZRWA"},
    {"zrwa", "granularity", "--zrwa-granularity", Size{&p.zrwa_granularity}, "A ZRWA is flushed in multiples of this"},
    {"zrwa", "explicit_flush", "--explicit-flush", &p.explicit_flush, "The host may flush a ZRWA by command"},

    {"recommendations", "reset_limits", "--reset-limits", &p.reset_limits, "Seconds to act on Reset Zone Recommended; 0 for none"},
    {"recommendations", "finish_limits", "--finish-limits", &p.finish_limits, "Seconds to act on Finish Zone Recommended; 0 for none"},

    {"aging", "seed", "--aging-seed", &a.seed, "The same seed gives the same history"},
    {"aging", "spread", "--aging-spread", &a.spread, "Fraction by which zones differ in the thresholds below"},
    {"aging", "finish_recommended_after_seconds", "--finish-recommended-after", &a.finish_recommended_after_seconds, "Seconds active until a finish is recommended; 0 for never"},
    {"aging", "reset_recommended_after_seconds", "--reset-recommended-after", &a.reset_recommended_after_seconds, "Seconds full until a reset is recommended; 0 for never"},
    {"aging", "reset_recommended_after_reads", "--reset-recommended-after-reads", &a.reset_recommended_after_reads, "Reads of a full zone until a reset is recommended; 0 for never"},
    {"aging", "excursion_after_seconds", "--excursion-after", &a.excursion_after_seconds, "Seconds active until the drive finishes it; 0 for never"},
    {"aging", "shrink_after_resets", "--shrink-after-resets", &a.shrink_after_resets, "Resets between losses of capacity; 0 for never"},
    {"aging", "shrink_by", "--shrink-by", Size{&a.shrink_bytes}, "Capacity lost each time; 0 for a sixteenth"},
    {"aging", "wear_out_after_resets", "--wear-out-after-resets", &a.wear_out_after_resets, "Resets that a zone lasts; 0 for ever"},
    {"aging", "read_error_rate", "--read-error-rate", &a.read_error_rate, "Chance that a read fails"},
    {"aging", "write_error_rate", "--write-error-rate", &a.write_error_rate, "Chance that a write fails"},
  };
  // clang-format on
  std::ranges::move(timing_settings(profile.timing), std::back_inserter(all));
  return all;
}

std::string Setting::path() const {
  return section.empty() ? std::string(key) : fmt::format("{}.{}", section, key);
}

const void* Setting::address() const {
  return std::visit(
      []<typename T>(T place) -> const void* {
        if constexpr (std::is_same_v<T, Size>) {
          return place.bytes;
        } else {
          return place;
        }
      },
      field);
}

std::string_view Setting::placeholder() const {
  return std::visit([]<typename T>(T /*place*/) { return Kind<T>::placeholder; }, field);
}

std::string Setting::text() const {
  return std::visit([]<typename T>(T place) { return Kind<T>::text(place); }, field);
}

void Setting::assign(std::string_view value) const {
  std::visit([&]<typename T>(T place) { Kind<T>::assign(place, value); }, field);
}

std::string Setting::toml() const {
  if (const auto* limits = std::get_if<Limits*>(&field)) {
    return fmt::format("[{}]", fmt::join(**limits, ", "));
  }
  if (const auto* formats = std::get_if<LbaFormats*>(&field)) {
    std::vector<std::string> items;
    for (const auto& format : **formats) items.push_back(toml_string(format_text(format)));
    return fmt::format("[{}]", fmt::join(items, ", "));
  }
  if (const auto* size = std::get_if<Size>(&field)) {
    return *size->bytes < kib ? std::to_string(*size->bytes) : toml_string(text());
  }
  // TOML's integers are signed.
  const auto* number = std::get_if<std::uint64_t*>(&field);
  const bool too_wide = number != nullptr && **number > INT64_MAX;
  return too_wide || is_text() ? toml_string(text()) : text();
}

SettingError::SettingError(const Setting& setting, std::string_view rule)
    : UsageError(setting.is_switch()
                     ? fmt::format("{}: {}", setting.flag, rule)
                     : fmt::format("{} {}: {}", setting.flag, escape(setting.text()), rule)),
      flag_(setting.flag) {}

std::string to_toml(const Profile& profile) { return toml_of(profile, false); }

std::string to_commented_toml(const Profile& profile) { return toml_of(profile, true); }

}  // namespace furrow::profile
