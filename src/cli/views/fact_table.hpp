#pragma once

#include <fmt/format.h>

#include <algorithm>
#include <array>

#include "base/text.hpp"
#include "base/units.hpp"
#include "cli/io/output.hpp"

namespace furrow::cli {

/// Each fact is given once, and comes out as a JSON member and as a line under a heading.
class FactTable {
 public:
  void heading(std::string_view title) {
    text_ += fmt::format("{}{}", text_.empty() ? "" : "\n", title);
  }

  void add(std::string_view key, const Json& value, std::string_view shown) {
    members_.emplace_back(key, value);
    std::string label(key);
    std::ranges::replace(label, '_', ' ');
    text_ += fmt::format("\n  {:<20}{}", label, shown);
  }

  void word(std::string_view key, const std::string& value) { add(key, value, escape(value)); }
  void count(std::string_view key, std::uint64_t value) { add(key, value, std::to_string(value)); }
  void flag(std::string_view key, bool value) { add(key, value, value ? "yes" : "no"); }
  void size(std::string_view key, std::uint64_t bytes) { add(key, bytes, format_size(bytes)); }
  void limit(std::string_view key, std::uint64_t value) {
    add(key, value, value == 0 ? "no limit" : std::to_string(value));
  }
  void seconds(std::string_view key, const std::array<std::uint32_t, 4>& limits) {
    add(key, Json::array(std::vector<Json>(limits.begin(), limits.end())),
        all_zero(bytes_of(limits)) ? "none" : fmt::format("{} s", fmt::join(limits, ", ")));
  }

  void append(const FactTable& more) {
    members_.insert(members_.end(), more.members_.begin(), more.members_.end());
    text_ += "\n" + more.text_;
  }
  void list(std::string_view key, const std::vector<FactTable>& tables) {
    std::vector<Json> items;
    items.reserve(tables.size());
    for (const FactTable& table : tables) items.push_back(Json::object(table.members_));
    add(key, Json::array(items), std::to_string(tables.size()));
    for (const FactTable& table : tables) text_ += "\n\n" + table.text_;
  }

  void print(bool as_json) const { print_result(as_json, Json::object(members_), text_); }

 private:
  std::vector<Json::Member> members_;
  std::string text_;
};

}  // namespace furrow::cli
