#pragma once

#include <string>
#include <vector>

#include "cli/framework/command.hpp"
#include "profile/flags.hpp"

namespace furrow::cli {

/// --profile, and a flag for every setting.
std::vector<Option> profile_options();
/// The flags laid over what was `learnt`, and that over the profile. Throws UsageError.
profile::Profile profile_from(const Arguments& arguments,
                              const profile::LearntSettings& learnt = {});

/// "128 zones of 64 MiB, 8 GiB in all"
std::string profile_summary(const profile::Profile& profile);
/// The reasons, if any, why Linux will not use such a drive as a block device.
std::vector<std::string> linux_warnings(const profile::Profile& profile);

}  // namespace furrow::cli
