#include "profile/flags.hpp"

#include <fmt/core.h>

#include <map>
#include <vector>

#include "base/text.hpp"
#include "profile/draft.hpp"
#include "profile/qemu.hpp"

namespace furrow::profile {
namespace {

std::vector<std::string> split_words(std::string_view line) {
  std::vector<std::string> words;
  bool in_word = false;
  char quote = '\0';
  for (std::size_t i = 0; i < line.size(); ++i) {
    const char letter = line[i];
    const bool parts = quote == '\0' && trim(line.substr(i, 1)).empty();
    if (!parts && !in_word) words.emplace_back();
    in_word = !parts;
    if (parts) continue;
    if (quote == '\0' && (letter == '\'' || letter == '"')) {
      quote = letter;
    } else if (letter == quote) {
      quote = '\0';
    } else {
      const std::string_view next = line.substr(i + 1, 1);
      const bool escapes = letter == '\\' && !next.empty() &&
                           (quote == '\0' || (quote == '"' && (next == "\"" || next == "\\")));
      words.back() += escapes ? line[++i] : letter;
    }
  }
  if (quote != '\0') {
    throw UsageError(fmt::format("the settings open a {} and do not close it", quote));
  }
  return words;
}

/// What stands for each flag's value in help; empty for a switch.
using Placeholders = std::map<std::string, std::string_view>;

Placeholders all_flags() {
  Placeholders flags = {{"--profile", "NAME|FILE.toml"}};
  Profile defaults;
  for (const Setting& setting : settings_of(defaults)) {
    flags.emplace(setting.flag, setting.placeholder());
    if (setting.is_switch()) flags.emplace(negated(setting.flag), "");
  }
  return flags;
}

[[noreturn]] void refuse_word(std::string_view whole, const Placeholders& flags) {
  const std::string_view word = whole.substr(0, whole.find('='));
  if (const std::string advice = qemu_advice(whole); !advice.empty()) {
    throw UsageError(fmt::format("'{}' is no setting; {}", escape(word), advice));
  }
  std::vector<std::string_view> names;
  for (const auto& [name, placeholder] : flags) names.emplace_back(name);
  const std::string hint =
      word.starts_with('-')
          ? fmt::format("did you mean {}?", nearest(word, names))
          : "a value follows its flag, in quotes if it has a space, as in --zone-size '4 MiB';";
  throw UsageError(
      fmt::format("'{}' is no setting; {} 'furrow create --help' lists them", escape(word), hint));
}

}  // namespace

std::string negated(std::string_view flag) { return fmt::format("--no-{}", flag.substr(2)); }

Profile profile_from_flags(const FlagLookup& given, const LearntSettings& learnt) {
  ProfileDraft draft;
  if (const auto source = given("--profile")) draft.read_named(*source);
  for (const auto& [flag, value] : learnt.values) draft.set(flag, value, learnt.origin);
  Profile defaults;
  for (const Setting& setting : settings_of(defaults)) {
    const auto value = given(setting.flag);
    const bool off = setting.is_switch() && given(negated(setting.flag));
    if (value && off) {
      throw UsageError(fmt::format("give {} or {}, not both", setting.flag, negated(setting.flag)));
    }
    if (value) draft.set(setting.flag, setting.is_switch() ? "true" : *value);
    if (off) draft.set(setting.flag, "false");
  }
  return draft.finish();
}

Profile parse_flags(std::string_view line) {
  const Placeholders flags = all_flags();
  const std::vector<std::string> words = split_words(line);
  std::map<std::string, std::string, std::less<>> values;
  for (auto word = words.begin(); word != words.end(); ++word) {
    const std::size_t equals = word->find('=');
    const std::string flag = word->substr(0, equals);
    const auto known = flags.find(flag);
    if (known == flags.end()) refuse_word(*word, flags);

    const bool is_switch = known->second.empty();
    std::string value;
    if (equals != std::string::npos) {
      if (is_switch) throw UsageError(fmt::format("{} is a switch, and takes no value", flag));
      value = word->substr(equals + 1);
    } else if (!is_switch) {
      if (++word == words.end() || word->starts_with("--")) {
        throw UsageError(fmt::format("{0} needs a value: {0} {1}", flag, known->second));
      }
      value = *word;
    }
    if (!values.emplace(flag, value).second && !is_switch) {
      throw UsageError(fmt::format("{} is given twice; leave one out", flag));
    }
  }
  return profile_from_flags([&](std::string_view flag) -> std::optional<std::string> {
    const auto value = values.find(flag);
    if (value == values.end()) return std::nullopt;
    return value->second;
  });
}

}  // namespace furrow::profile
