#include "profile/draft.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <bit>
#include <numeric>
#include <set>

#include "base/text.hpp"
#include "base/units.hpp"
#include "profile/builtin.hpp"
#include "profile/limits.hpp"

namespace furrow::profile {
namespace {

/// The fields of a profile that nobody gave, which alone may change.
class Unset {
 public:
  void add(const void* field) { fields_.insert(field); }
  bool has(const void* field) const { return fields_.contains(field); }

  template <typename T>
  void fit(T& field, std::type_identity_t<T> value) const {
    if (has(&field)) field = value;
  }

 private:
  std::set<const void*> fields_;
};

void fit_format(Profile& p, const Unset& unset) {
  if (p.protection != 0) unset.fit(p.metadata_size, 8);
  if (std::ranges::count(p.lba_formats, p.format()) != 0) return;
  for (const std::optional<LbaFormat>& format : p.lba_formats) {
    if (format && (unset.has(&p.block_size) || format->block_size == p.block_size) &&
        (unset.has(&p.metadata_size) || format->metadata_size == p.metadata_size) &&
        (p.protection == 0 || format->metadata_size != 0)) {
      p.block_size = format->block_size;
      p.metadata_size = format->metadata_size;
      return;
    }
  }
}

void fit_sizes(Profile& p, const Unset& unset) {
  if (p.max_append == 0) p.max_append = p.max_transfer;
  unset.fit(p.max_append, std::min(p.max_append, p.max_transfer));
  if (p.zone_capacity > p.zone_size && p.zone_capacity <= limits::zone_bytes) {
    unset.fit(p.zone_size, std::bit_ceil(p.zone_capacity));
  }
  if (!p.conventional && p.size != 0 && !unset.has(&p.zones) && p.zones != 0 &&
      p.size % p.zones == 0) {
    unset.fit(p.zone_size, p.size / p.zones);
  }
  if (p.zone_capacity == 0 || unset.has(&p.zone_capacity)) p.zone_capacity = p.zone_size;
}

/// A zoned drive's size is another way to give its count of zones, and only that count is kept.
void count_zones(Profile& p, const Unset& unset, const Setting& size) {
  if (p.conventional || p.size == 0) return;
  if (p.zone_size != 0) {
    const std::uint64_t zones = p.size / p.zone_size;
    const std::string each = format_size(p.zone_size);
    if (!unset.has(&p.zones) && (zones != p.zones || p.size % p.zone_size != 0)) {
      throw SettingError(
          size, fmt::format("is not --zones ({}) times --zone-size ({}); leave one of them out",
                            p.zones, each));
    }
    if (zones == 0 || zones > limits::zones || p.size > limits::namespace_bytes) {
      throw SettingError(size,
                         fmt::format("must be 1 to {} zones of --zone-size ({}), and at most {}",
                                     limits::zones, each, format_size(limits::namespace_bytes)));
    }
    if (p.size % p.zone_size != 0) {
      throw SettingError(size, fmt::format("must be a multiple of --zone-size ({}), such as {}",
                                           each, format_size(zones * p.zone_size)));
    }
    p.zones = static_cast<std::uint32_t>(zones);
  }
  p.size = 0;
}

void fit_resources(Profile& p, const Unset& unset) {
  const std::uint32_t usual = std::min(p.max_active, p.zones);
  const std::uint32_t given_open = unset.has(&p.max_open) ? 0 : p.max_open;
  const std::uint32_t given_zrwa = unset.has(&p.zrwa_count) ? 0 : p.zrwa_count;
  unset.fit(p.max_active, p.max_open == 0 ? 0 : std::max({usual, given_open, given_zrwa}));
  if (p.max_open == 0 || unset.has(&p.max_open)) p.max_open = p.max_active;
  unset.fit(p.zrwa_count, std::min(p.max_active == 0 ? p.zrwa_count : p.max_active, p.zones));
}

void fit_zrwa(Profile& p, const Unset& unset) {
  std::uint64_t common = std::gcd(p.zrwa_granularity, p.zone_capacity);
  if (!unset.has(&p.zrwa_size)) common = std::gcd(common, p.zrwa_size);
  unset.fit(p.zrwa_granularity, std::max(common, p.block_size));
  if (p.zrwa_granularity == 0) return;
  // A quarter of the zone leaves room for the window, its flush range, and both to move.
  const std::uint64_t wanted = std::min(p.zrwa_size, p.zone_capacity / 4);
  unset.fit(p.zrwa_size, std::max(wanted - wanted % p.zrwa_granularity, p.zrwa_granularity));
}

bool needs_zones(const Setting& setting) {
  if (setting.section == "aging") return setting.key != "seed" && !setting.key.ends_with("_rate");
  return setting.section == "zones" || setting.section == "zrwa" ||
         setting.section == "recommendations";
}

}  // namespace

void ProfileDraft::read_named(std::string_view source) {
  std::error_code absent;
  const bool is_file = find_builtin_profile(source) == nullptr &&
                       (source.find_first_of("./") != std::string_view::npos ||
                        std::filesystem::exists(source, absent));
  if (is_file) {
    read_file(source);
  } else {
    read(builtin_profile(source).toml, fmt::format("profile {}", source));
  }
}

void ProfileDraft::set(std::string_view flag, std::string_view value, std::string_view origin) {
  const std::vector<Setting> settings = settings_of(profile_);
  const auto setting = std::ranges::find(settings, flag, &Setting::flag);
  if (setting == settings.end()) throw UsageError(fmt::format("{} is no setting", escape(flag)));
  try {
    setting->assign(value);
  } catch (const UsageError& error) {
    throw UsageError(fmt::format("{}: {}", flag, error.what()));
  }
  given_[setting->flag] = origin;
}

bool ProfileDraft::given_by_flag(std::string_view flag) const {
  const auto given = given_.find(flag);
  return given != given_.end() && given->second.empty();
}

// A file may hold every setting, whatever the drive; a flag that does nothing is a mistake.
void ProfileDraft::refuse_idle_flags(const std::vector<Setting>& settings) const {
  if (!profile_.conventional) return;
  for (const Setting& setting : settings) {
    if (given_by_flag(setting.flag) && needs_zones(setting)) {
      throw SettingError(setting, "a --conventional namespace has no zones; leave one of them out");
    }
  }
}

Profile ProfileDraft::finish() const {
  Profile profile = profile_;
  const std::vector<Setting> settings = settings_of(profile);
  refuse_idle_flags(settings);

  Unset unset;
  for (const Setting& setting : settings) {
    if (!given_.contains(setting.flag)) unset.add(setting.address());
  }
  // A flag overrides a file, whichever of the two ways each says how large the drive is.
  if (!profile.conventional && given_by_flag("--size") != given_by_flag("--zones")) {
    if (given_by_flag("--zones")) profile.size = 0;
    if (profile.size != 0) unset.add(&profile.zones);
  }

  try {
    fit_format(profile, unset);
    fit_sizes(profile, unset);
    count_zones(profile, unset, *std::ranges::find(settings, "--size", &Setting::flag));
    fit_resources(profile, unset);
    fit_zrwa(profile, unset);
    validate(profile);
  } catch (const SettingError& error) {
    const auto given = given_.find(error.flag());
    if (given == given_.end() || given->second.empty()) throw;
    throw UsageError(fmt::format("{}: {}", given->second, error.what()));
  }
  return profile;
}

Profile parse_profile(std::string_view text, std::string_view origin) {
  ProfileDraft draft;
  draft.read(text, origin);
  return draft.finish();
}

}  // namespace furrow::profile
