#pragma once

#include <string>
#include <vector>

#include "cli/command.hpp"
#include "drive/profile.hpp"

namespace furrow::cli {

/// --profile, and a flag for every setting.
std::vector<Option> profile_options();
/// The flags laid over the profile. Throws UsageError.
drive::Profile profile_from(const Arguments& arguments);

/// "128 zones of 64 MiB, 8 GiB in all"
std::string profile_summary(const drive::Profile& profile);
/// The reasons, if any, why Linux will not use such a drive as a block device.
std::vector<std::string> linux_warnings(const drive::Profile& profile);

}  // namespace furrow::cli
