#include "profile/draft.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <bit>
#include <numeric>
#include <set>

#include "base/text.hpp"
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

void fit_sizes(Profile& p, const Unset& unset) {
  if (p.protection != 0) unset.fit(p.metadata_size, 8);
  unset.fit(p.max_append, std::min(p.max_append, p.max_transfer));
  if (p.zone_capacity > p.zone_size && p.zone_capacity <= limits::zone_bytes) {
    unset.fit(p.zone_size, std::bit_ceil(p.zone_capacity));
  }
  unset.fit(p.zone_capacity, p.zone_size);
}

void fit_resources(Profile& p, const Unset& unset) {
  const std::uint32_t usual = std::min(p.max_active, p.zones);
  const std::uint32_t given_open = unset.has(&p.max_open) ? 0 : p.max_open;
  const std::uint32_t given_zrwa = unset.has(&p.zrwa_count) ? 0 : p.zrwa_count;
  unset.fit(p.max_active, p.max_open == 0 ? 0 : std::max({usual, given_open, given_zrwa}));
  unset.fit(p.max_open, p.max_active);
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

void ProfileDraft::set(std::string_view flag, std::string_view value) {
  const std::vector<Setting> settings = settings_of(profile_);
  const auto setting = std::ranges::find(settings, flag, &Setting::flag);
  if (setting == settings.end()) throw UsageError(fmt::format("{} is no setting", escape(flag)));
  try {
    setting->assign(value);
  } catch (const UsageError& error) {
    throw UsageError(fmt::format("{}: {}", flag, error.what()));
  }
  given_[setting->flag].clear();
}

// A file may hold every setting, whatever the drive; a flag that does nothing is a mistake.
void ProfileDraft::refuse_idle_flags(const std::vector<Setting>& settings) const {
  if (!profile_.conventional) return;
  for (const Setting& setting : settings) {
    const auto given = given_.find(setting.flag);
    if (given != given_.end() && given->second.empty() && needs_zones(setting)) {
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
  fit_sizes(profile, unset);
  fit_resources(profile, unset);
  fit_zrwa(profile, unset);

  try {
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
