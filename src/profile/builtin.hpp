#pragma once

// The files of profiles/, compiled into the library.

#include <span>
#include <string_view>

#include "profile/profile.hpp"

namespace furrow::profile {

struct BuiltinProfile {
  std::string_view name;
  std::string_view toml;

  /// The file's opening comment, which says where its values come from.
  std::string_view preface() const;
  /// The first line of that, as plain text.
  std::string_view summary() const;
  Profile profile() const { return parse_profile(toml, name); }
};

/// In the order of their names.
std::span<const BuiltinProfile> builtin_profiles();
/// Null if there is none.
const BuiltinProfile* find_builtin_profile(std::string_view name);
/// Throws UsageError, with the nearest name, if there is none.
const BuiltinProfile& builtin_profile(std::string_view name);

}  // namespace furrow::profile
