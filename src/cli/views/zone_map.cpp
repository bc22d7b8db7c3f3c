#include "cli/views/zone_map.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <bit>
#include <cctype>

#include "base/units.hpp"
#include "cli/views/zone_view.hpp"

namespace furrow::cli {
namespace {

using nvme::ZoneState;
using Zones = std::span<const host::ReportedZone>;

struct Look {
  ZoneState state;
  char letter;
  Colour colour;
};

/// A cell of several zones looks like the last of these that is among them.
constexpr std::array looks = {
    Look{ZoneState::empty, '.', Colour::grey},
    Look{ZoneState::full, 'f', Colour::blue},
    Look{ZoneState::closed, 'c', Colour::yellow},
    Look{ZoneState::implicitly_opened, 'i', Colour::green},
    Look{ZoneState::explicitly_opened, 'e', Colour::cyan},
    Look{ZoneState::read_only, 'r', Colour::red},
    Look{ZoneState::offline, 'x', Colour::red},
};
/// For a state that the specification reserves.
constexpr Look unknown_look{ZoneState{}, '?', Colour::red};

std::size_t rank_of(ZoneState state) {
  return std::ranges::find(looks, state, &Look::state) - looks.begin();
}

bool needs_attention(const nvme::ZoneDescriptor& zone) {
  namespace attribute = nvme::attribute;
  return zone.has(attribute::finish_recommended | attribute::reset_recommended |
                  attribute::finished_by_controller);
}

/// Some zones, summed up. Failed zones count for neither `used` nor `capacity`.
struct Tally {
  std::array<std::uint64_t, looks.size() + 1> by_rank{};
  std::size_t top_rank = 0;
  std::uint64_t attention = 0;
  std::uint64_t used = 0;
  std::uint64_t capacity = 0;

  explicit Tally(Zones zones) {
    for (const auto& [zone, extension] : zones) {
      const std::size_t rank = rank_of(zone.state());
      ++by_rank.at(rank);
      top_rank = std::max(top_rank, rank);
      attention += needs_attention(zone) ? 1 : 0;
      if (nvme::has_failed(zone.state())) continue;
      capacity += zone.capacity;
      if (zone.state() == ZoneState::full) used += zone.capacity;
      if (nvme::is_active(zone.state())) {
        used += std::min(zone.write_pointer - zone.start, zone.capacity);
      }
    }
  }

  const Look& look() const { return top_rank < looks.size() ? looks.at(top_rank) : unknown_look; }
  double fill() const {
    return capacity == 0 ? 0 : static_cast<double>(used) / static_cast<double>(capacity);
  }
};

std::string fill_mark(double fill, const Terminal& terminal) {
  if (fill == 0 || fill == 1) return terminal.bar(fill, 1);
  if (!terminal.unicode) return std::to_string(static_cast<int>(fill * 10));
  constexpr std::array steps = {"▁", "▂", "▃", "▄", "▅", "▆", "▇"};
  return steps.at(static_cast<std::size_t>(fill * steps.size()));
}

/// Two columns: the state and the fill. Plain empty and full cells go without a letter, so that
/// the others stand out.
std::string cell(const Tally& tally, const Terminal& terminal) {
  const Look& look = tally.look();
  std::string letter(1, look.letter);
  const std::string fill = tally.capacity == 0 ? letter : fill_mark(tally.fill(), terminal);
  if (tally.attention != 0) {
    letter[0] = static_cast<char>(std::toupper(look.letter));
  } else if (look.state == ZoneState::empty ||
             (look.state == ZoneState::full && tally.fill() == 1)) {
    letter = fill;
  }
  const bool stands_out = tally.attention != 0 && !nvme::has_failed(look.state);
  return terminal.paint(stands_out ? Colour::magenta : look.colour, letter + fill);
}

Lines legend(const Tally& all, const Terminal& terminal) {
  Lines lines;
  Flow flow(lines, terminal.columns);
  for (const ZoneState state : nvme::zone_states) {
    const Look& look = looks.at(rank_of(state));
    const std::uint64_t count = all.by_rank.at(rank_of(state));
    if (count == 0) continue;
    std::string mark(2, look.letter);
    if (nvme::is_active(state)) mark = look.letter + fill_mark(0.5, terminal);
    if (state == ZoneState::empty) mark = terminal.bar(0, 2);
    if (state == ZoneState::full) mark = terminal.bar(1, 2);
    flow.add_key(terminal.paint(look.colour, mark),
                 fmt::format("{} {}", grouped(count), name(state)));
  }
  if (all.attention != 0) {
    flow.add_key(terminal.paint(Colour::magenta, "F" + terminal.bar(1, 1)),
                 fmt::format("{} to attend to (capitals)", grouped(all.attention)));
  }
  return lines;
}

/// A line each for the zones that are active or need attention, in at most `room` lines.
Lines details(Zones zones, const host::Geometry& geometry, const Terminal& terminal,
              std::size_t label_width, std::size_t room) {
  constexpr std::size_t bar_width = 10;
  const std::size_t fixed_width = label_width + 2 + 17 + 1 + bar_width + 5;
  std::vector<const host::ReportedZone*> notable;
  for (const host::ReportedZone& zone : zones) {
    if (needs_attention(zone.descriptor)) notable.push_back(&zone);
  }
  for (const host::ReportedZone& zone : zones) {
    if (nvme::is_active(zone.descriptor.state()) && !needs_attention(zone.descriptor)) {
      notable.push_back(&zone);
    }
  }
  if (notable.empty() || room < 3 || terminal.columns < fixed_width) return {};
  const std::size_t shown = notable.size() < room ? notable.size() : room - 2;
  Lines lines(1);
  for (const host::ReportedZone* reported : std::span(notable).first(shown)) {
    const nvme::ZoneDescriptor& zone = reported->descriptor;
    const Tally tally({reported, 1});
    const auto percent = static_cast<int>(tally.fill() * 100);
    std::string attributes = zone_attributes(zone, geometry);
    if (!attributes.empty()) attributes.insert(0, "  ");
    lines.push_back(fmt::format(
        "{:>{}}  {:<17} {} {:>3}%{}", geometry.zone_of(zone.start), label_width, name(zone.state()),
        terminal.paint(tally.look().colour, terminal.bar(tally.fill(), bar_width)),
        percent == 0 && tally.used != 0 ? "<1" : std::to_string(percent),
        attributes.substr(0, terminal.columns - fixed_width)));
  }
  if (shown < notable.size()) {
    lines.push_back(fmt::format("{:{}}  and {} more", "", label_width, notable.size() - shown));
  }
  return lines;
}

std::string headline(Zones zones, const Tally& all, const host::Geometry& geometry) {
  std::uint64_t open = 0;
  std::uint64_t active = 0;
  std::uint64_t zrwas = 0;
  for (const auto& [zone, extension] : zones) {
    open += nvme::is_open(zone.state()) ? 1 : 0;
    active += nvme::is_active(zone.state()) ? 1 : 0;
    zrwas += zone.has(nvme::attribute::zrwa) ? 1 : 0;
  }
  // The limits are the whole drive's, and would mislead beside the counts of a part.
  const bool whole = zones.size() == geometry.zones;
  const auto share = [&](std::uint64_t count, std::uint64_t limit) {
    return whole && limit != 0 ? fmt::format("{}/{}", count, limit) : std::to_string(count);
  };
  return fmt::format(
      "{} zone{}, {} of {} used; open {}, active {}{}", grouped(zones.size()),
      zones.size() == 1 ? "" : "s", approximate_size(all.used * geometry.block_bytes),
      approximate_size(all.capacity * geometry.block_bytes), share(open, geometry.max_open),
      share(active, geometry.max_active),
      geometry.zrwa_count == 0 ? "" : ", ZRWAs " + share(zrwas, geometry.zrwa_count));
}

std::size_t less(std::size_t from, std::size_t amount) { return from - std::min(from, amount); }

}  // namespace

Lines zone_map(Zones zones, const host::Geometry& geometry, const Terminal& terminal) {
  const Tally all(zones);
  const auto number = [&](std::size_t index) {
    return geometry.zone_of(zones[index].descriptor.start);
  };
  const std::size_t label_width = std::to_string(number(zones.size() - 1)).size();
  Lines lines;
  Flow(lines, terminal.columns).add_words(headline(zones, all, geometry));
  lines.emplace_back();

  // Powers of two, and a height that does not depend on the states, keep each zone in its place
  // from one picture to the next.
  constexpr std::size_t other_lines = 12;
  const std::size_t per_row =
      std::bit_floor(std::max<std::size_t>(less(terminal.columns, label_width + 2) / 2, 1));
  const std::size_t cells = per_row * std::max<std::size_t>(less(terminal.rows, other_lines), 2);
  const std::size_t per_cell = std::bit_ceil((zones.size() + cells - 1) / cells);
  for (std::size_t first = 0; first < zones.size(); first += per_cell) {
    if (first % (per_cell * per_row) == 0) {
      lines.push_back(fmt::format("{:>{}}  ", number(first), label_width));
    }
    lines.back() +=
        cell(Tally(zones.subspan(first, std::min(per_cell, zones.size() - first))), terminal);
  }

  lines.emplace_back();
  std::ranges::move(legend(all, terminal), std::back_inserter(lines));
  if (per_cell > 1) {
    Flow(lines, terminal.columns)
        .add_words(fmt::format("A cell is {} zones: their most notable state (f: some are full), "
                               "and their fill. --zone N --count N zooms in.",
                               per_cell));
  }
  std::ranges::move(
      details(zones, geometry, terminal, label_width, less(terminal.rows, lines.size() + 1)),
      std::back_inserter(lines));
  return lines;
}

}  // namespace furrow::cli
