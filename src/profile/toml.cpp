// Reads a profile's TOML into a draft.

#include <fmt/core.h>
#include <toml++/toml.h>

#include <algorithm>
#include <cerrno>
#include <fstream>
#include <utility>

#include "base/text.hpp"
#include "base/units.hpp"
#include "profile/draft.hpp"
#include "profile/qemu.hpp"

namespace furrow::profile {
namespace {

/// Also bounds how deep dotted keys can send the parser.
constexpr std::size_t max_text_bytes = 32 * kib;

/// Without a byte-order mark, UTF-16 shows in the NUL beside the first character, which in TOML is
/// always ASCII. The parser skips the mark itself, and takes either line ending.
std::string to_utf8(std::string_view text, std::string_view origin) {
  if (text.size() < 2) return std::string(text);
  const bool big_endian = text.starts_with("\xfe\xff") || text[0] == '\0';
  if (!big_endian && !text.starts_with("\xff\xfe") && text[1] != '\0') return std::string(text);

  std::u16string units;
  for (std::size_t at = 0; at + 1 < text.size(); at += 2) {
    const auto high = static_cast<unsigned char>(text[big_endian ? at : at + 1]);
    const auto low = static_cast<unsigned char>(text[big_endian ? at + 1 : at]);
    units += static_cast<char16_t>(high << 8 | low);
  }
  const auto broken = [&] {
    return UsageError(fmt::format("{}: this is neither UTF-8 nor UTF-16 text", origin));
  };
  if (text.size() % 2 != 0) throw broken();
  try {
    // The one conversion in the standard library that is neither deprecated nor bound to a locale.
    const std::u8string converted = std::filesystem::path(units).u8string();
    return {converted.begin(), converted.end()};
  } catch (const std::filesystem::filesystem_error&) {
    throw broken();
  }
}

std::string whole_number(const toml::node& node, std::string_view expected) {
  const auto* integer = node.as_integer();
  if (integer == nullptr) throw UsageError(fmt::format("must be {}", expected));
  if (integer->get() < 0) throw UsageError("must not be negative");
  return std::to_string(integer->get());
}

std::string format_list(const toml::node& node) {
  constexpr std::string_view expected = R"(a list of formats, like [512, "4096+8"])";
  if (const auto* whole = node.as_string()) return whole->get();
  if (!node.is_array()) throw UsageError(fmt::format("must be {}", expected));
  std::string list;
  for (std::string_view comma; const toml::node& item : *node.as_array()) {
    list += std::exchange(comma, ",");
    list += item.is_string() ? item.as_string()->get() : whole_number(item, expected);
  }
  return node.as_array()->empty() ? "auto" : list;
}

/// The value as a flag would give it, if it has a type that suits the setting.
std::string flag_text(const Setting& setting, const toml::node& node) {
  const Setting::Field& field = setting.field;
  const auto* string = node.as_string();
  if (setting.is_switch()) {
    if (!node.is_boolean()) throw UsageError("must be true or false, without quotes");
    return node.as_boolean()->get() ? "true" : "false";
  }
  if (std::holds_alternative<LbaFormats*>(field)) return format_list(node);
  if (setting.is_text()) {
    if (string == nullptr) throw UsageError("must be text in quotes");
    return string->get();
  }
  if (std::holds_alternative<double*>(field)) {
    if (const auto* real = node.as_floating_point()) return fmt::format("{}", real->get());
    return whole_number(node, "a number, without quotes");
  }
  if (std::holds_alternative<Setting::Limits*>(field)) {
    constexpr std::string_view expected = "a list of whole seconds, like [60, 600, 3600, 0]";
    if (!node.is_array()) throw UsageError(fmt::format("must be {}", expected));
    std::string list;
    for (const toml::node& item : *node.as_array()) {
      list += (list.empty() ? "" : ",") + whole_number(item, expected);
    }
    return list.empty() ? "0" : list;
  }
  if (std::holds_alternative<std::uint32_t*>(field)) {
    return whole_number(node, "a whole number, without quotes");
  }
  if (string != nullptr) return string->get();
  const bool is_size = std::holds_alternative<Setting::Size>(field);
  return whole_number(node, is_size ? "a size, like 4096 or \"64 MiB\"" : "a whole number");
}

/// Looks in the key's own section first, then in the others, then among the flags.
std::string suggest_key(const std::vector<Setting>& settings, std::string_view section,
                        std::string_view key) {
  std::vector<std::string_view> names;
  std::vector<const Setting*> owners;
  const auto offer = [&](std::string_view name, const Setting& setting) {
    names.push_back(name);
    owners.push_back(&setting);
  };
  for (const Setting& setting : settings) {
    if (setting.section == section) offer(setting.key, setting);
  }
  for (const Setting& setting : settings) offer(setting.key, setting);
  for (const Setting& setting : settings) offer(setting.flag.substr(2), setting);

  const Setting& best = *owners.at(std::ranges::find(names, nearest(key, names)) - names.begin());
  if (best.section == section) return fmt::format("'{}'", best.key);
  if (best.section.empty()) return fmt::format("'{}' above the first section", best.key);
  return fmt::format("'{}' under [{}]", best.key, best.section);
}

/// Throws UsageError, with Furrow's key for it, if `key` is one of QEMU's options.
void refuse_qemu_key(const std::vector<Setting>& settings, std::string_view key,
                     std::string_view place) {
  std::string advice = qemu_advice(key);
  if (advice.empty()) return;
  const auto named = std::ranges::find_if(settings, [&](const Setting& setting) {
    return (advice + ',').find(fmt::format(" is {},", setting.flag)) != std::string::npos;
  });
  if (named != settings.end()) {
    advice += fmt::format(", which here is '{}' under [{}]", named->key, named->section);
  }
  throw UsageError(fmt::format("{}: unknown key '{}'; {}", place, escape(key), advice));
}

std::string replaced(std::string text, std::string_view from, char with) {
  for (std::size_t at = 0; (at = text.find(from, at)) != std::string::npos; ++at) {
    text.replace(at, from.size(), 1, with);
  }
  return text;
}

toml::table parse_toml(std::string_view text, std::string_view origin) {
  if (text.size() > max_text_bytes) {
    throw UsageError(fmt::format("{}: a profile is TOML text of at most {}, and this is larger",
                                 origin, format_size(max_text_bytes)));
  }
  try {
    // No-break spaces come with text pasted from a page, and no setting has a use for one.
    return toml::parse(replaced(to_utf8(text, origin), "\xc2\xa0", ' '));
  } catch (const toml::parse_error& error) {
    // The parser has escaped what it quotes, so its backslashes stay.
    const std::string description = replaced(escape(error.description()), "\\x5c", '\\');
    throw UsageError(fmt::format("{}:{}: this is not valid TOML: {}", origin,
                                 error.source().begin.line, description));
  }
}

}  // namespace

void ProfileDraft::read(std::string_view text, std::string_view origin) {
  const toml::table document = parse_toml(text, origin);
  const std::vector<Setting> settings = settings_of(profile_);
  std::vector<std::string_view> sections;
  for (const Setting& setting : settings) {
    if (!setting.section.empty()) sections.push_back(setting.section);
  }
  const auto place_of = [&](const toml::key& key) {
    return fmt::format("{}:{}", origin, key.source().begin.line);
  };

  const auto take = [&](std::string_view section, const toml::key& key, const toml::node& node) {
    const auto setting = std::ranges::find_if(settings, [&](const Setting& candidate) {
      return candidate.section == section && candidate.key == key.str();
    });
    if (setting == settings.end()) {
      refuse_qemu_key(settings, key.str(), place_of(key));
      throw UsageError(fmt::format("{}: unknown key '{}'; did you mean {}?", place_of(key),
                                   escape(key.str()), suggest_key(settings, section, key.str())));
    }
    try {
      setting->assign(flag_text(*setting, node));
    } catch (const UsageError& error) {
      throw UsageError(fmt::format("{}: {}: {}", place_of(key), setting->path(), error.what()));
    }
    given_[setting->flag] = place_of(key);
  };

  for (const auto& [name, node] : document) {
    if (!node.is_table()) {
      take("", name, node);
    } else if (std::ranges::find(sections, name.str()) == sections.end()) {
      for (const auto& [key, value] : *node.as_table()) {
        if (name.str() == "zoned") refuse_qemu_key(settings, key.str(), place_of(key));
      }
      throw UsageError(fmt::format("{}: unknown section [{}]; did you mean [{}]?", place_of(name),
                                   escape(name.str()), nearest(name.str(), sections)));
    } else {
      for (const auto& [key, value] : *node.as_table()) take(name.str(), key, value);
    }
  }
}

void ProfileDraft::read_file(const std::filesystem::path& path) {
  const std::string name = printable(path.native());
  std::ifstream file(path, std::ios::binary);
  std::string text(max_text_bytes + 1, '\0');
  if (file) file.read(text.data(), static_cast<std::streamsize>(text.size()));
  if (!file.is_open() || file.bad()) {
    throw UsageError(fmt::format("cannot read the profile {}: {}", name,
                                 std::generic_category().message(errno)));
  }
  text.resize(static_cast<std::size_t>(file.gcount()));
  // It is what a failed redirection leaves, and would pass for the default drive.
  if (parse_toml(text, name).empty()) {
    throw UsageError(fmt::format(
        "{}: the file holds no settings; 'furrow profiles default' prints some to start from",
        name));
  }
  read(text, name);
}

}  // namespace furrow::profile
