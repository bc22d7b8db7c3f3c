#pragma once

#include <filesystem>
#include <map>
#include <string>
#include <string_view>

#include "profile/profile.hpp"
#include "profile/settings.hpp"

namespace furrow::profile {

/// A profile being put together from files and flags, the later over the earlier. It knows which
/// settings were given, so that the rest can follow them. Every call throws UsageError.
class ProfileDraft {
 public:
  /// Reads TOML in UTF-8 or UTF-16. `origin` names the text in errors.
  void read(std::string_view text, std::string_view origin);
  void read_file(const std::filesystem::path& path);
  /// Reads the built-in profile of that name, or else the file.
  void read_named(std::string_view source);
  /// As Setting::assign, for the setting with that flag. With an `origin`, which names it in
  /// errors, the value counts as a file's.
  void set(std::string_view flag, std::string_view value, std::string_view origin = {});

  /// The valid profile in which every given value stands and the others fit them.
  Profile finish() const;

 private:
  void refuse_idle_flags(const std::vector<Setting>& settings) const;
  bool given_by_flag(std::string_view flag) const;

  Profile profile_;
  /// By flag: the file and line that gave the setting, or nothing if the flag itself did.
  std::map<std::string_view, std::string> given_;
};

}  // namespace furrow::profile
