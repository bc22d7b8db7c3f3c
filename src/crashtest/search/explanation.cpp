#include "crashtest/search/explanation.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <set>
#include <tuple>

#include "nvme/io.hpp"
#include "nvme/zones.hpp"

namespace furrow::crashtest {
namespace {

using crash::Change;
using crash::Version;
using nvme::IoOpcode;
using nvme::ZoneAction;

constexpr std::size_t most_lines = 100;

struct Noun {
  std::string_view one;
  std::string_view several;
};

Noun noun_of(const nvme::Command& command) {
  switch (static_cast<IoOpcode>(command.opcode)) {
    case IoOpcode::flush: return {"a Flush", "Flushes"};
    case IoOpcode::write: return {"a write", "writes"};
    case IoOpcode::zone_append: return {"an append", "appends"};
    case IoOpcode::write_zeroes: return {"a zeroing", "zeroings"};
    case IoOpcode::write_uncorrectable: return {"a Write Uncorrectable", "Write Uncorrectables"};
    case IoOpcode::dataset_management: return {"a deallocation", "deallocations"};
    case IoOpcode::copy: return {"a copy", "copies"};
    case IoOpcode::zone_send: break;
    default: return {"a read", "reads"};
  }
  switch (nvme::ZoneSend::decode(command).action) {
    case ZoneAction::reset: return {"a reset", "resets"};
    case ZoneAction::finish: return {"a finish", "finishes"};
    case ZoneAction::open: return {"an open", "opens"};
    case ZoneAction::close: return {"a close", "closes"};
    case ZoneAction::set_extension: return {"an extension", "extensions"};
    case ZoneAction::flush_zrwa: return {"a ZRWA flush", "ZRWA flushes"};
    default: return {"a taking offline", "takings offline"};
  }
}

bool has_fua(const nvme::Command& command) {
  const bool can = command.is(IoOpcode::write) || command.is(IoOpcode::zone_append) ||
                   command.is(IoOpcode::write_zeroes);
  return can && nvme::BlockCommand::decode(command).fua;
}

using BlockRange = std::pair<std::uint64_t, std::uint64_t>;

/// "block 3", "blocks 3 to 5, 7"
std::string blocks_text(std::span<const BlockRange> ranges) {
  constexpr std::size_t most_ranges = 6;
  const bool is_one = ranges.size() == 1 && ranges[0].second == ranges[0].first + 1;
  std::string text = is_one ? "block " : "blocks ";
  for (std::size_t index = 0; const auto& [first, end] : ranges) {
    if (index == most_ranges) return text + " and more";
    text += fmt::format("{}{}", index++ == 0 ? "" : ", ", first);
    if (end > first + 1) text += fmt::format(" to {}", end - 1);
  }
  return text;
}

/// What became of one command in one unit, or of several like ones in a row.
struct Fate {
  const RecordedCommand* command = nullptr;
  UnitIndex unit = 0;
  Version version = 0;  ///< Of its change, or 0 for a Flush
  std::string part;     ///< If some of it is kept, what is not
  BlockRange blocks;
  std::uint32_t last_number = 0;
  std::uint32_t commands = 1;
};

class Explainer {
 public:
  Explainer(const Recording& recording, const State& state)
      : recording_(recording), state_(state) {}

  std::string explain(Failure& failure) {
    const CrashPoint& point = recording_.points[state_.point];
    std::vector<std::string> others;
    for (const auto& [unit, departure] : state_.departures) add_losses(unit, departure, others);
    std::ranges::sort(lost_, {}, [](const Fate& fate) {
      return std::tuple(fate.command->number, fate.unit, fate.version);
    });

    std::set<std::string_view> kinds;
    for (const Fate& fate : lost_) kinds.insert(noun_of(fate.command->command).one);
    failure.after_command = point.sent;
    failure.moment = moment(point);
    failure.lost = lines(lost_);
    failure.lost.insert(failure.lost.end(), others.begin(), others.end());
    failure.kept = lines(kept_later(point));
    return fmt::format("{}", fmt::join(kinds, ","));
  }

 private:
  auto command_from(std::uint32_t number) const {
    return std::ranges::lower_bound(recording_.commands, number, {}, &RecordedCommand::number);
  }

  Fate fate_of(const RecordedCommand& command, UnitIndex unit, Version version) const {
    Fate fate{.command = &command, .unit = unit, .version = version, .last_number = command.number};
    if (version == 0) return fate;
    const Change& change = recording_.units[unit].history.changes()[version - 1];
    fate.blocks = {change.first, change.end};
    return fate;
  }

  /// Those of a write's blocks that hold something older.
  static std::vector<BlockRange> missing_blocks(const crash::History& history,
                                                const crash::UnitState& state, Version version) {
    const Change& change = history.changes()[version - 1];
    std::vector<BlockRange> missing;
    for (std::uint64_t block = change.first; block < change.end;) {
      const crash::VersionRun run = history.version_at(state, block);
      const std::uint64_t end = std::min(run.end, change.end);
      if (run.version < version) {
        if (missing.empty() || missing.back().second != block) missing.emplace_back(block, end);
        missing.back().second = end;
      }
      block = end;
    }
    return missing;
  }

  void add_losses(UnitIndex unit, const crash::UnitState& state, std::vector<std::string>& others) {
    const crash::History& history = recording_.units[unit].history;
    Version first = state.kept;
    if (!state.exceptions.empty()) first = std::min(first, history.durable_by(state_.point));
    for (Version index = first; index < history.executed_by(state_.point); ++index) {
      const Change& change = history.changes()[index];
      if (change.command == 0) {
        if (index >= state.kept) others.push_back("a recommendation for " + place_of(unit));
        continue;
      }
      Fate fate = fate_of(*command_from(change.command), unit, index + 1);
      const bool is_torn = state.torn && index == state.kept;
      if (change.kind == Change::Kind::write) {
        const std::vector<BlockRange> missing = missing_blocks(history, state, index + 1);
        if (missing.empty()) continue;
        if (missing[0] != fate.blocks)
          fate.part = (is_torn ? "torn, without " : "in part, without ") + blocks_text(missing);
      } else if (index < state.kept) {
        continue;
      } else if (is_torn) {
        const BlockRange rest(history.zone_of(state).write_pointer, change.zone.write_pointer);
        fate.part = "torn, without " + blocks_text({&rest, 1});
      }
      lost_.push_back(std::move(fate));
    }
    if (state.finished)
      others.push_back(fmt::format("the rest of {}, which came back Full", place_of(unit)));
  }

  std::vector<Fate> kept_later(const CrashPoint& point) const {
    std::vector<Fate> kept;
    if (lost_.empty()) return kept;
    std::set<std::uint32_t> lost;
    for (const Fate& fate : lost_) lost.insert(fate.command->number);
    for (const RecordedCommand& each :
         std::span(command_from(*lost.begin()), command_from(point.sent + 1))) {
      const bool has_happened =
          each.version != 0 &&
          each.version <= recording_.units[each.unit].history.executed_by(state_.point);
      if (has_happened && !lost.contains(each.number))
        kept.push_back(fate_of(each, each.unit, each.version));
    }
    return kept;
  }

  std::string place_of(UnitIndex index) const {
    const Unit& unit = recording_.units[index];
    std::string zone = unit.history.is_zoned() ? fmt::format("zone {}", unit.zone) : "";
    if (recording_.namespaces.size() == 1) return zone;
    return fmt::format("{}{}namespace {}", zone, zone.empty() ? "" : " of ",
                       recording_.namespaces[unit.name_space].nsid);
  }

  std::string words_of(const Fate& fate) const {
    const nvme::Command& command = fate.command->command;
    const Noun noun = noun_of(command);
    std::string text = fate.commands == 1
                           ? fmt::format("command {}, {}", fate.last_number, noun.one)
                           : fmt::format("commands {} to {}, {} {}", fate.command->number,
                                         fate.last_number, fate.commands, noun.several);
    if (fate.version == 0) return text;
    const crash::History& history = recording_.units[fate.unit].history;
    const Change& change = history.changes()[fate.version - 1];
    const zns::Zone& before = history.zone_after(fate.version - 1);
    if (change.kind == Change::Kind::write) text += " of " + blocks_text({&fate.blocks, 1});
    if (const std::string place = place_of(fate.unit); !place.empty()) text += " of " + place;
    if (change.kind == Change::Kind::write && before.has_zrwa()) text += ", in its ZRWA";
    if (change.zone.has_zrwa() && !before.has_zrwa()) text += ", with a ZRWA";
    if (change.kind == Change::Kind::set_state && change.zone.write_pointer > before.write_pointer)
      text += fmt::format(", up to block {}", change.zone.write_pointer - 1);
    if (has_fua(command)) text += ", with FUA";
    return fate.part.empty() ? text : fmt::format("{}: {}", text, fate.part);
  }

  static bool continues(const Fate& run, const Fate& next) {
    return run.unit == next.unit && run.part.empty() && next.part.empty() &&
           next.blocks.first != next.blocks.second && run.blocks.second == next.blocks.first &&
           run.command->command.opcode == next.command->command.opcode &&
           has_fua(run.command->command) == has_fua(next.command->command);
  }

  std::vector<std::string> lines(const std::vector<Fate>& fates) const {
    std::vector<Fate> runs;
    std::map<UnitIndex, std::size_t> last_runs;
    for (const Fate& fate : fates) {
      const auto last = last_runs.find(fate.unit);
      if (last == last_runs.end() || !continues(runs[last->second], fate)) {
        last_runs[fate.unit] = runs.size();
        runs.push_back(fate);
        continue;
      }
      Fate& run = runs[last->second];
      run.blocks.second = fate.blocks.second;
      run.commands += run.last_number != fate.last_number ? 1 : 0;
      run.last_number = fate.last_number;
    }
    std::vector<std::string> all;
    for (const Fate& run : std::span(runs).first(std::min(runs.size(), most_lines))) {
      all.push_back(words_of(run));
    }
    if (runs.size() > most_lines)
      all.push_back(fmt::format("and {} more", runs.size() - most_lines));
    return all;
  }

  std::string moment(const CrashPoint& point) const {
    if (point.sent == 0) return "before the first command";
    const auto last = command_from(point.sent);
    const bool is_known = last != recording_.commands.end() && last->number == point.sent;
    const std::string command = is_known ? words_of(fate_of(*last, last->unit, last->version))
                                         : fmt::format("command {}", point.sent);
    if (point.in_flight == 0) return "after " + command;
    if (point.in_flight == 1) return "during " + command;
    return fmt::format("with {} commands in flight, up to {}", point.in_flight, command);
  }

  const Recording& recording_;
  const State& state_;
  std::vector<Fate> lost_;
};

}  // namespace

std::string explain(const Recording& recording, Failure& failure) {
  return Explainer(recording, failure.state).explain(failure);
}

}  // namespace furrow::crashtest
