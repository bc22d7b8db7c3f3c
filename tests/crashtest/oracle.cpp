#include "crashtest/oracle.hpp"

#include <algorithm>
#include <map>

namespace furrow::oracle {
namespace {

struct Executed : Change {
  bool completed = false;
  bool durable = false;
};

/// One unit's changes since the setup.
struct History {
  Unit initial;
  std::vector<Executed> changes;

  const Unit& after_prefix(std::size_t kept) const {
    return kept == 0 ? initial : changes[kept - 1].after;
  }
  /// The changes [first, second) have no Reset between them and the end of that prefix.
  std::pair<std::size_t, std::size_t> between_resets(std::size_t kept) const {
    std::size_t first = kept;
    std::size_t end = kept;
    while (first > 0 && changes[first - 1].operation.verb != Verb::reset) --first;
    while (end < changes.size() && changes[end].operation.verb != Verb::reset) ++end;
    return {first, end};
  }
};

/// What one unit may be after a power cut at one moment.
class UnitOracle {
 public:
  UnitOracle(const Workload& workload, const History& history)
      : shape_(workload.shape), allow_(workload.allow), history_(history) {}

  std::vector<Unit> states() {
    for (std::size_t kept = 0; kept <= history_.changes.size(); ++kept) {
      if (!keeps_what_is_durable(kept)) continue;
      if (may_drop_from(kept)) choose_blocks(history_.after_prefix(kept), kept, false);
      if (!allow_.tear || kept == history_.changes.size() || !may_drop_from(kept + 1)) continue;
      const Executed& change = history_.changes[kept];
      for (const Unit& torn : tears(change)) {
        choose_blocks(torn, kept, torn.pointer == change.before.pointer && !may_drop(change));
      }
    }
    std::vector<Unit> units;
    units.reserve(found_.size());
    for (const auto& [text, unit] : found_) units.push_back(unit);
    return units;
  }

 private:
  bool random_access(const Unit& unit) const { return shape_.conventional || unit.zrwa; }

  bool in_window(const Unit& unit, unsigned block) const {
    return shape_.conventional ||
           (unit.zrwa && block >= unit.pointer && block < unit.pointer + shape_.zrwa_size);
  }

  /// A durable write may lie past the prefix only if the prefix leaves a window that can hold it.
  bool keeps_what_is_durable(std::size_t kept) const {
    for (std::size_t at = kept; at < history_.changes.size(); ++at) {
      const Executed& change = history_.changes[at];
      if (!change.durable) continue;
      if (!change.is_write() || at >= history_.between_resets(kept).second) return false;
      if (!in_window(history_.after_prefix(kept), change.end() - 1)) return false;
    }
    return true;
  }

  bool may_drop(const Executed& change) const {
    // Nothing is lost of a durable write: its blocks stay, even past the prefix.
    if (!change.completed || change.durable) return true;
    if (!change.is_write()) return allow_.undo;
    const bool in_place =
        random_access(change.before) && change.before.pointer == change.after.pointer;
    return allow_.lose || (allow_.reorder && in_place);
  }

  bool may_drop_from(std::size_t first) const {
    for (std::size_t at = first; at < history_.changes.size(); ++at) {
      if (!may_drop(history_.changes[at])) return false;
    }
    return true;
  }

  /// The unit with each part of the change in which something of it stays.
  std::vector<Unit> tears(const Executed& change) const {
    std::vector<Unit> parts;
    Unit unit = change.before;
    if (change.operation.verb == Verb::flush_zrwa && may_drop(change)) {
      while ((unit.pointer += shape_.granularity) < change.after.pointer) parts.push_back(unit);
    } else if (change.is_write() && !random_access(unit)) {
      unit.state = Unit::State::active;
      while (unit.pointer + 1 < change.end()) {
        unit.blocks[unit.pointer] = change.value(unit.pointer);
        ++unit.pointer;
        parts.push_back(unit);
      }
    } else if (change.is_write()) {
      for (; unit.pointer <= change.after.pointer; unit.pointer += shape_.granularity) {
        for (unsigned subset = 0; subset < 1U << change.operation.values.size(); ++subset) {
          if (subset == 0 && unit.pointer == change.before.pointer) continue;
          if (auto part = with_subset(unit, change, subset)) parts.push_back(*part);
        }
      }
    }
    return parts;
  }

  /// Nothing if the subset lacks a block below the write pointer, or has one beyond the window.
  std::optional<Unit> with_subset(Unit unit, const Change& write, unsigned subset) const {
    for (unsigned block = write.operation.offset; block < write.end(); ++block, subset /= 2) {
      const bool present = subset % 2 == 1;
      if (!in_window(unit, block) && present != (block < unit.pointer)) return std::nullopt;
      if (present) unit.blocks[block] = write.value(block);
    }
    return unit;
  }

  /// What a block within the window may hold.
  std::string values_of(const Unit& unit, std::size_t kept, unsigned block) const {
    const auto [first, end] = history_.between_resets(kept);
    std::string from_prefix(1, unit.blocks[block]);
    std::string since_durable(1, history_.after_prefix(first).blocks[block]);
    for (std::size_t at = first; at < end; ++at) {
      const Executed& change = history_.changes[at];
      if (!change.writes(block)) continue;
      const char value = change.value(block);
      if (change.durable) since_durable.clear();
      if (since_durable.find(value) == std::string::npos) since_durable += value;
      if (change.durable && at >= kept) from_prefix = value;
    }
    return allow_.reorder ? since_durable : from_prefix;
  }

  /// Whether the block can have that value from the first change past the prefix.
  bool can_show(std::size_t kept, unsigned block, char value) const {
    const Executed& torn = history_.changes[kept];
    if (!torn.writes(block) || torn.value(block) != value) return false;
    for (std::size_t at = kept + 1; at < history_.changes.size(); ++at) {
      if (history_.changes[at].durable && history_.changes[at].writes(block)) return false;
    }
    return true;
  }

  /// With `must_show`, a block of the torn write has to stay, since that write may not be lost.
  void choose_blocks(Unit unit, std::size_t kept, bool must_show) {
    std::vector<std::string> values;
    values.reserve(shape_.capacity);
    for (unsigned block = 0; block < shape_.capacity; ++block) {
      values.push_back(in_window(unit, block) ? values_of(unit, kept, block)
                                              : unit.blocks.substr(block, 1));
    }
    // Many prefixes and tears leave the same choices.
    unit.blocks.assign(shape_.capacity, unwritten);
    std::string choices = to_string(unit) + (must_show ? std::to_string(kept) : "");
    for (const std::string& some : values) choices += " " + some;
    if (!tried_.insert(choices).second) return;

    const auto try_from = [&](const auto& again, unsigned block, bool shown) -> void {
      if (block == shape_.capacity) {
        if (shown) power_on(unit);
        return;
      }
      for (const char value : values[block]) {
        unit.blocks[block] = value;
        again(again, block + 1, shown || can_show(kept, block, value));
      }
    };
    try_from(try_from, 0, !must_show);
  }

  /// ZNS 2.1.1.3, as TP 4076b changes it.
  void power_on(Unit unit) {
    if (unit.state == Unit::State::active) {
      if (allow_.finish) {
        Unit finished = unit;
        make_full(finished);
        finished.finished_by_controller = true;
        found_.emplace(to_string(finished), finished);
      }
      const bool has_data = unit.blocks.find_first_not_of(unwritten) != std::string::npos;
      if (unit.pointer == 0 && unit.extension == unwritten && !has_data) make_empty(unit);
    }
    found_.emplace(to_string(unit), unit);
  }

  const Shape& shape_;
  const Liberties& allow_;
  const History& history_;
  std::set<std::string> tried_;
  std::map<std::string, Unit> found_;
};

/// Runs the workload, and cuts the power at each moment.
class DriveOracle {
 public:
  DriveOracle(const Workload& workload, std::size_t most)
      : workload_(workload), most_(most), drive_(workload.shape) {}

  std::optional<std::set<std::string>> outcomes() {
    for (const Batch& batch : workload_.setup) {
      write_cache_ = batch.write_cache.value_or(write_cache_);
      for (const Operation& operation : batch.operations) drive_.execute(operation);
    }
    for (const Unit& unit : drive_.units()) histories_.push_back({unit, {}});

    for (const Batch& batch : workload_.batches) {
      if (batch.write_cache) set_write_cache(*batch.write_cache);
      output_ += batch.output;
      cut_power();
      execute(batch);
      cut_power();
      complete(batch);
    }
    output_ += workload_.last_output;
    cut_power();
    if (found_.size() > most_) return std::nullopt;
    return found_;
  }

 private:
  /// A cache that is off holds nothing, so turning it off is a Flush.
  void set_write_cache(bool enabled) {
    if (!enabled) {
      cut_power();
      complete({.operations = {{.verb = Verb::flush}}});
    }
    write_cache_ = enabled;
  }

  void execute(const Batch& batch) {
    for (const Operation& operation : batch.operations) {
      for (const Change& change : drive_.execute(operation).value_or(std::vector<Change>{})) {
        histories_[change.operation.zone].changes.push_back({change});
      }
    }
  }

  void complete(const Batch& batch) {
    const bool flushes = std::ranges::count(batch.operations, Verb::flush, &Operation::verb) > 0;
    const bool writes_through = workload_.shape.power_loss_protection || !write_cache_;
    for (History& history : histories_) {
      for (Executed& change : history.changes) {
        change.durable |= change.completed ? flushes : writes_through || change.operation.fua;
        change.completed = true;
      }
    }
  }

  void cut_power() {
    if (found_.size() > most_) return;
    std::vector<std::vector<Unit>> choices;
    choices.reserve(histories_.size());
    for (const History& history : histories_) {
      choices.push_back(UnitOracle(workload_, history).states());
    }
    std::vector<Unit> chosen;
    combine(choices, chosen);
  }

  void combine(const std::vector<std::vector<Unit>>& choices, std::vector<Unit>& chosen) {
    if (found_.size() > most_) return;
    if (chosen.size() == choices.size()) {
      if (within_limits(workload_.shape, chosen)) found_.insert(outcome(chosen, output_));
      return;
    }
    for (const Unit& unit : choices[chosen.size()]) {
      chosen.push_back(unit);
      combine(choices, chosen);
      chosen.pop_back();
    }
  }

  const Workload& workload_;
  std::size_t most_;
  Simulator drive_;
  bool write_cache_ = true;
  std::string output_;
  std::vector<History> histories_;
  std::set<std::string> found_;
};

}  // namespace

std::string outcome(const std::vector<Unit>& units, std::string_view acknowledged) {
  std::string line = "'" + std::string(acknowledged) + "'";
  for (const Unit& unit : units) line += " | " + to_string(unit);
  return line;
}

std::optional<std::set<std::string>> legal_outcomes(const Workload& workload, std::size_t most) {
  return DriveOracle(workload, most).outcomes();
}

}  // namespace furrow::oracle
