#include "base/units.hpp"

#include <fmt/core.h>

#include <array>
#include <charconv>
#include <optional>

#include "base/error.hpp"
#include "base/text.hpp"

namespace furrow {
namespace {

constexpr std::array<std::string_view, 7> unit_names = {"B",   "KiB", "MiB", "GiB",
                                                        "TiB", "PiB", "EiB"};

std::optional<std::uint64_t> whole_number(std::string_view digits, int base) {
  std::uint64_t value = 0;
  const char* end = digits.data() + digits.size();
  const auto [stop, error] = std::from_chars(digits.data(), end, value, base);
  if (error != std::errc{} || stop != end) return std::nullopt;
  return value;
}

std::optional<std::uint64_t> unit_bytes(std::string_view unit) {
  if (unit.empty() || unit == "b") return 1;
  const std::size_t power = std::string_view("kmgtpe").find(unit.front());
  unit.remove_prefix(1);
  if (unit.starts_with('i')) unit.remove_prefix(1);
  if (power == std::string_view::npos || !(unit.empty() || unit == "b")) return std::nullopt;
  return std::uint64_t{1} << (10 * (power + 1));
}

}  // namespace

std::uint64_t parse_size(std::string_view text) {
  const std::string lower = lowercase(trim(text));
  if (lower.starts_with("0x")) return parse_number(text);
  const std::size_t split = std::min(lower.find_first_not_of("0123456789."), lower.size());
  const auto unit = unit_bytes(trim(std::string_view(lower).substr(split)));

  std::string digits = lower.substr(0, split);
  __extension__ using Wide = unsigned __int128;
  Wide scale = 1;
  if (const std::size_t point = digits.find('.'); point != std::string::npos) {
    digits.erase(point, 1);
    for (std::size_t place = point; place < std::min<std::size_t>(digits.size(), 30); ++place) {
      scale *= 10;
    }
  }
  const auto mantissa = whole_number(digits, 10);
  if (!unit || !mantissa || digits.size() > 30) {
    throw UsageError(
        fmt::format("'{}' is not a size; write it like 4096, 4k, 64 MiB or 1.5G", escape(text)));
  }
  const Wide scaled = Wide{*mantissa} * *unit;
  if (scaled % scale != 0) {
    throw UsageError(fmt::format("'{}' is not a whole number of bytes", escape(text)));
  }
  if (scaled / scale > UINT64_MAX) throw UsageError(fmt::format("'{}' is too large", escape(text)));
  return static_cast<std::uint64_t>(scaled / scale);
}

std::uint64_t parse_number(std::string_view text) {
  const std::string lower = lowercase(trim(text));
  const auto value = lower.starts_with("0x") ? whole_number(std::string_view(lower).substr(2), 16)
                                             : whole_number(lower, 10);
  if (!value) {
    throw UsageError(
        fmt::format("'{}' is not a whole number from 0 to 2^64 - 1; write it like 4096 or 0x1000",
                    escape(text)));
  }
  return *value;
}

std::string format_size(std::uint64_t bytes) {
  std::size_t unit = 0;
  for (; bytes != 0 && bytes % 1024 == 0 && unit + 1 < unit_names.size(); ++unit) bytes /= 1024;
  return fmt::format("{} {}", bytes, unit_names.at(unit));
}

std::string approximate_size(std::uint64_t bytes) {
  auto value = static_cast<double>(bytes);
  std::size_t unit = 0;
  for (; value >= 999.5 && unit + 1 < unit_names.size(); ++unit) value /= 1024;
  return fmt::format("{:.3g} {}", value, unit_names.at(unit));
}

}  // namespace furrow
