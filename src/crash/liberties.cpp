#include "crash/liberties.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <bit>

#include "base/error.hpp"
#include "base/text.hpp"

namespace furrow::crash {

Liberties Liberties::parse(std::string_view text) {
  Liberties liberties;
  if (lowercase(trim(text)) == "none") return liberties;
  for (std::size_t start = 0; start <= text.size();) {
    const std::size_t end = std::min(text.find(',', start), text.size());
    const std::string word = lowercase(trim(text.substr(start, end - start)));
    const auto* name = std::ranges::find(liberty_names, word);
    if (name == liberty_names.end()) {
      throw UsageError(fmt::format("'{}' is no liberty; give some of {}, or none", escape(word),
                                   all_liberties.text()));
    }
    liberties.add(static_cast<Liberty>(1U << (name - liberty_names.begin())));
    start = end + 1;
  }
  return liberties;
}

bool Liberties::is_simpler_than(Liberties other) const {
  return std::pair(std::popcount(bits), bits) < std::pair(std::popcount(other.bits), other.bits);
}

std::vector<std::string_view> Liberties::names() const {
  std::vector<std::string_view> names;
  for (std::size_t index = 0; index < liberty_names.size(); ++index) {
    if (has(static_cast<Liberty>(1U << index))) names.push_back(liberty_names[index]);
  }
  return names;
}

std::string Liberties::text() const {
  return bits == 0 ? "none" : fmt::format("{}", fmt::join(names(), ","));
}

}  // namespace furrow::crash
