#include "cli/framework/command.hpp"

#include <fmt/core.h>

#include <charconv>

#include "base/error.hpp"
#include "base/text.hpp"
#include "base/units.hpp"

namespace furrow::cli {
namespace {

std::optional<std::uint64_t> parsed(const Arguments& arguments, std::string_view name,
                                    std::uint64_t (*parse)(std::string_view)) {
  const auto text = arguments.text(name);
  if (!text) return std::nullopt;
  try {
    return parse(*text);
  } catch (const UsageError& error) {
    throw UsageError(fmt::format("{}: {}", name, error.what()));
  }
}

}  // namespace

Option json_option() { return {"--json", "", "Print the result as JSON"}; }

void Arguments::add(const std::string& name, std::vector<std::string> values) {
  if (!values.empty()) values_[name] = std::move(values);
}

std::vector<std::string> Arguments::all(std::string_view name) const {
  const auto found = values_.find(name);
  return found == values_.end() ? std::vector<std::string>{} : found->second;
}

std::optional<std::string> Arguments::text(std::string_view name) const {
  if (!has(name)) return std::nullopt;
  return all(name).back();
}

std::optional<std::uint64_t> Arguments::number(std::string_view name, std::uint64_t least,
                                               std::uint64_t most) const {
  const auto value = parsed(*this, name, parse_number);
  if (value && (*value < least || *value > most)) {
    throw UsageError(fmt::format("{} {}: must be from {} to {}", name, *value, least, most));
  }
  return value;
}

std::optional<std::uint64_t> Arguments::size(std::string_view name) const {
  return parsed(*this, name, parse_size);
}

std::optional<std::chrono::nanoseconds> Arguments::seconds(std::string_view name) const {
  const auto given = text(name);
  if (!given) return std::nullopt;
  double value = 0;
  const char* const end = given->data() + given->size();
  const bool is_number = std::from_chars(given->data(), end, value).ptr == end;
  if (is_number && value >= 0.001 && value <= 1e6) {
    return std::chrono::round<std::chrono::nanoseconds>(std::chrono::duration<double>(value));
  }
  throw UsageError(
      fmt::format("{}: '{}' is not a number from 0.001 to 1000000", name, escape(*given)));
}

void Arguments::exclude(std::string_view first, std::string_view second) const {
  if (has(first) && has(second)) {
    throw UsageError(fmt::format("give {} or {}, not both", first, second));
  }
}

void Arguments::require_one(std::string_view first, std::string_view second) const {
  exclude(first, second);
  if (!has(first) && !has(second)) throw UsageError(fmt::format("give {} or {}", first, second));
}

}  // namespace furrow::cli
