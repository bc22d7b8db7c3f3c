#pragma once

// A profile from the flags of `furrow create`, for the command and the library alike.

#include <functional>
#include <map>
#include <optional>
#include <string>
#include <string_view>

#include "profile/profile.hpp"

namespace furrow::profile {

/// The flag that turns a switch off: "--no-excursions".
std::string negated(std::string_view flag);

/// The value that a flag was given, which for a switch is any; nothing if it was left out.
using FlagLookup = std::function<std::optional<std::string>(std::string_view flag)>;

/// Settings that come from neither a file nor the user.
struct LearntSettings {
  std::string origin;                         ///< Names them in errors
  std::map<std::string, std::string> values;  ///< By flag, as ProfileDraft::set takes them
};

/// --profile, with `learnt` over it and the flags of the settings over both. Throws UsageError.
Profile profile_from_flags(const FlagLookup& given, const LearntSettings& learnt = {});
/// The same, from one line in which words are quoted as for a shell. Nothing is expanded.
Profile parse_flags(std::string_view line);

}  // namespace furrow::profile
