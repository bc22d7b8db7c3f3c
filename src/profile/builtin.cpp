#include "profile/builtin.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <vector>

#include "base/error.hpp"
#include "base/text.hpp"

namespace furrow::profile {
namespace {

constexpr std::array profiles = {
#include "profiles.inc"
};

}  // namespace

std::string_view BuiltinProfile::preface() const { return toml.substr(0, toml.find("\n\n") + 1); }

std::string_view BuiltinProfile::summary() const {
  return trim(toml.substr(1, toml.find('\n') - 1));
}

std::span<const BuiltinProfile> builtin_profiles() { return profiles; }

const BuiltinProfile* find_builtin_profile(std::string_view name) {
  const auto* found = std::ranges::find(profiles, name, &BuiltinProfile::name);
  return found == profiles.end() ? nullptr : found;
}

const BuiltinProfile& builtin_profile(std::string_view name) {
  if (const BuiltinProfile* found = find_builtin_profile(name)) return *found;
  std::vector<std::string_view> names(profiles.size());
  std::ranges::transform(profiles, names.begin(), &BuiltinProfile::name);
  throw UsageError(fmt::format("no profile is called '{}'; did you mean {}? Built in are {}",
                               escape(name), nearest(lowercase(name), names),
                               fmt::join(names, ", ")));
}

}  // namespace furrow::profile
