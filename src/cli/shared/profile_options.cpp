#include "cli/shared/profile_options.hpp"

#include <fmt/core.h>

#include <bit>

#include "base/units.hpp"
#include "profile/builtin.hpp"
#include "profile/qemu.hpp"
#include "profile/settings.hpp"

namespace furrow::cli {

std::vector<Option> profile_options() {
  std::vector<Option> options = {
      Option{"--profile", "NAME|FILE.toml", "See 'furrow profiles'; flags override its settings"}
          .offering(profile::builtin_profiles(), &profile::BuiltinProfile::name)};
  options.front().advise = profile::qemu_advice;
  profile::Profile defaults;
  for (const profile::Setting& setting : profile::settings_of(defaults)) {
    Option option{std::string(setting.flag), std::string(setting.placeholder()),
                  std::string(setting.help)};
    if (!setting.section.empty()) option.group = fmt::format("Settings of [{}]", setting.section);
    if (!setting.is_switch()) {
      if (!setting.text().empty()) option.help += fmt::format(" [{}]", setting.text());
    } else {
      // Help shows the one of the pair that changes the default drive.
      Option off{profile::negated(setting.flag),
                 "",
                 "Turn off: " + option.help,
                 false,
                 false,
                 option.group};
      (setting.text() == "true" ? option : off).group.clear();
      options.push_back(off);
    }
    options.push_back(option);
  }
  return options;
}

profile::Profile profile_from(const Arguments& arguments, const profile::LearntSettings& learnt) {
  return profile::profile_from_flags([&](std::string_view flag) { return arguments.text(flag); },
                                     learnt);
}

std::string profile_summary(const profile::Profile& profile) {
  if (profile.conventional) return fmt::format("conventional, {}", format_size(profile.size));
  return fmt::format("{} zone{} of {}, {} in all", profile.zones, profile.zones == 1 ? "" : "s",
                     format_size(profile.zone_capacity),
                     approximate_size(profile.zones * profile.zone_capacity));
}

std::vector<std::string> linux_warnings(const profile::Profile& profile) {
  std::vector<std::string> warnings;
  if (profile.metadata_size != 0) {
    warnings.emplace_back(
        "Linux may give a namespace with metadata a block device of no size; use /dev/ngXnY");
  }
  if (profile.conventional) return warnings;
  const auto add = [&](std::string_view cause, std::string_view way_out) {
    warnings.push_back(fmt::format(
        "Linux gives no block device, only /dev/ngXnY, to a drive {}; for one, create it with {}",
        cause, way_out));
  };
  if (!std::has_single_bit(profile.zone_size)) {
    add("whose zone size is not a power of two",
        fmt::format("--zone-size '{}' --zone-capacity '{}'",
                    format_size(std::bit_ceil(profile.zone_size)),
                    format_size(profile.zone_capacity)));
  }
  if (profile.excursions) {
    add("with excursions", profile.aging.excursion_after_seconds == 0
                               ? "--no-excursions"
                               : "--no-excursions --excursion-after 0");
  }
  if (profile.variable_capacity) {
    add("with variable capacity", profile.aging.shrink_after_resets == 0
                                      ? "--no-variable-capacity"
                                      : "--no-variable-capacity --shrink-after-resets 0");
  }
  return warnings;
}

}  // namespace furrow::cli
