#pragma once

// The settings of a profile by name: one table behind TOML files, flags and an image's header.

#include <array>
#include <cstdint>
#include <string>
#include <string_view>
#include <variant>
#include <vector>

#include "base/error.hpp"
#include "profile/profile.hpp"

namespace furrow::profile {

/// One field of one Profile, which must outlive it.
struct Setting {
  /// A number of bytes, which takes units.
  struct Size {
    std::uint64_t* bytes;
  };
  using Limits = std::array<std::uint32_t, 4>;
  using Field = std::variant<bool*, std::uint32_t*, std::uint64_t*, Size, double*, Limits*,
                             std::string*, Uuid*, LbaFormats*>;

  std::string_view section;  ///< Empty for a key above the first section
  std::string_view key;
  std::string_view flag;  ///< With its dashes
  Field field;
  std::string_view help;

  /// "zrwa.size"
  std::string path() const;
  const void* address() const;
  bool is_switch() const { return std::holds_alternative<bool*>(field); }
  bool is_text() const {
    return std::holds_alternative<std::string*>(field) || std::holds_alternative<Uuid*>(field);
  }
  /// What stands for the value in help: "SIZE", "N". Empty for a switch.
  std::string_view placeholder() const;

  /// The value as a flag would give it.
  std::string text() const;
  /// The value as a TOML file would give it.
  std::string toml() const;
  /// Sets the field from what text() gives; a switch takes "true" or "false". Throws UsageError,
  /// which does not name the setting.
  void assign(std::string_view value) const;
};

/// Every setting, section by section. Images keep their profile by these names, so none is ever
/// renamed, and a new one has a default that leaves an older image the drive that it was.
std::vector<Setting> settings_of(Profile& profile);

/// As to_toml, with what each setting means, for a person to edit.
std::string to_commented_toml(const Profile& profile);

/// What validate() throws: a rule is broken, and `flag` is the setting to change.
class SettingError : public UsageError {
 public:
  SettingError(const Setting& setting, std::string_view rule);
  std::string_view flag() const { return flag_; }

 private:
  std::string_view flag_;
};

}  // namespace furrow::profile
