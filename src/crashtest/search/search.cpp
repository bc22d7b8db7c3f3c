#include "crashtest/search/search.hpp"

#include <fmt/core.h>

#include <deque>
#include <unordered_map>
#include <unordered_set>

#include "crashtest/search/enumeration.hpp"
#include "crashtest/search/explanation.hpp"
#include "crashtest/search/shrink.hpp"
#include "crashtest/search/symptom.hpp"

namespace furrow::crashtest {
namespace {

using Ending = Report::Ending;

constexpr Duration default_time_limit = std::chrono::seconds(60);
/// For one failure.
constexpr std::size_t most_shrinking_steps = 300;
constexpr Duration longest_shrinking = std::chrono::seconds(60);
/// Past this, failing states are remembered without what their checks printed.
constexpr std::size_t most_remembered_output_bytes = 256 * mib;

class Search {
 public:
  Search(const Recording& recording, Checker& checker, const SearchOptions& options)
      : recording_(recording),
        checker_(checker),
        options_(options),
        fingerprints_(recording),
        space_(recording, fingerprints_, options.allowed),
        shrinking_space_(space_) {
    report_.allowed = options.allowed;
    coverage_.commands = recording.commands_sent;
    coverage_.points = recording.last_point() + 1;
  }

  Report run() {
    const StateCount count = count_states(space_);
    coverage_.states = count.states;
    coverage_.states_are_exact = count.is_exact;
    if (options_.only) {
      check_only(*options_.only);
    } else if (check_final_state()) {
      check_all();
    }
    report_.ending = ending_.value_or(Ending::exhausted);
    if (report_.is_exhaustive()) {
      coverage_.states = static_cast<double>(coverage_.checked);
      coverage_.states_are_exact = true;
    }
    note_time();
    return std::move(report_);
  }

 private:
  /// A state of the search whose verdict has yet to be counted.
  struct Pending {
    State state;
    std::uint64_t fingerprint = 0;
    bool is_with_checker = false;
  };

  Duration elapsed() const { return clock_.now() - start_; }
  void note_time() { coverage_.seconds = std::chrono::duration<double>(elapsed()).count(); }
  bool is_interrupted() const { return ending_ == Ending::interrupt; }

  bool stop(Ending ending) {
    if (!ending_ || ending == Ending::interrupt) ending_ = ending;
    return false;
  }

  void check_only(const State& state) {
    const std::optional<crash::Liberties> needs = shrinking_space_.needs(state);
    if (!needs) {
      throw UsageError(fmt::format(
          "this run has no state {}; an id holds only for the same drive and the same commands",
          state.id().substr(0, 80)));
    }
    const Verdict* verdict = verdict_on(state);
    if (verdict == nullptr) return;
    stop(Ending::one_state);
    count(*verdict);
    if (!verdict->passed) report_.failures.push_back(failure_of(state, *verdict).first);
  }

  bool check_final_state() {
    const State last{recording_.last_point()};
    const Verdict* verdict = verdict_on(last);
    if (verdict == nullptr) return false;
    seen_.insert(space_.fingerprint(last).value_or(0));
    ++coverage_.checked;
    if (verdict->passed) return true;
    report_.final_verdict = *verdict;
    return stop(Ending::check_is_broken);
  }

  void check_all() {
    const Visitor visitor = [&](const State& state) { return visit(state); };
    if (visit_first_round(space_, visitor) && count_pending(0)) {
      coverage_.first_round_done = true;
      widen(space_, options_.seed, visitor);
    }
    count_pending(0);
  }

  bool is_time_up() const {
    if (options_.time_limit) return elapsed() >= *options_.time_limit;
    const bool has_budget = options_.max_states < SearchOptions::most_states;
    return !has_budget && coverage_.first_round_done && elapsed() >= default_time_limit;
  }

  bool visit(const State& state) {
    constexpr std::uint64_t visits_between_looks = 1024;
    if (++visits_ % visits_between_looks == 0) {
      if (checker_.is_interrupted()) return stop(Ending::interrupt);
      if (is_time_up()) return stop(Ending::time);
    }
    const std::optional<std::uint64_t> fingerprint = space_.fingerprint(state);
    if (!fingerprint || seen_.contains(*fingerprint)) return true;
    if (seen_.size() >= std::min(options_.max_states, SearchOptions::most_states))
      return stop(Ending::state_limit);
    if (is_time_up()) return stop(Ending::time);

    seen_.insert(*fingerprint);
    const bool is_new = !verdicts_.contains(*fingerprint);
    if (is_new) checker_.begin(state);
    pending_.push_back({state, *fingerprint, is_new});
    return count_pending(checker_.depth() - 1);
  }

  /// Counts verdicts in the order of the search, so that the number of jobs changes no result.
  bool count_pending(std::size_t left) {
    while (pending_.size() > left && !is_interrupted() && ending_ != Ending::failure) {
      if (!collect(pending_.front())) break;
      const Pending next = std::move(pending_.front());
      pending_.pop_front();
      const Verdict& verdict = known_verdict(next.fingerprint);
      count(verdict);
      if (verdict.passed) continue;
      add_failure(next.state, verdict);
      if (!options_.keep_going && !is_interrupted()) ending_ = Ending::failure;
    }
    return !ending_;
  }

  void count(const Verdict& verdict) {
    ++coverage_.checked;
    if (!verdict.passed) ++coverage_.failed;
    if (!options_.on_progress) return;
    note_time();
    options_.on_progress(coverage_);
  }

  bool collect(Pending& pending) {
    return !std::exchange(pending.is_with_checker, false) || take_verdict(pending.fingerprint);
  }

  bool take_verdict(std::uint64_t fingerprint) {
    std::optional<Verdict> verdict = checker_.finish();
    if (!verdict) return stop(Ending::interrupt);
    if (verdict->passed) return true;
    remembered_bytes_ += verdict->output.size();
    if (remembered_bytes_ > most_remembered_output_bytes && options_.keep_going) {
      for (auto& old : verdicts_) old.second.output = {};
      remembered_bytes_ = 0;
    }
    verdicts_.emplace(fingerprint, std::move(*verdict));
    return true;
  }

  /// For a state that has been checked. That it passed is not kept apart from that.
  const Verdict& known_verdict(std::uint64_t fingerprint) const {
    const auto found = verdicts_.find(fingerprint);
    return found != verdicts_.end() ? found->second : passed_;
  }

  /// Out of turn. Null if the search is interrupted.
  const Verdict* verdict_on(const State& state) {
    for (Pending& pending : pending_) {
      if (is_interrupted() || !collect(pending)) return nullptr;
    }
    const std::uint64_t fingerprint = shrinking_space_.fingerprint(state).value_or(0);
    if (seen_.contains(fingerprint) || verdicts_.contains(fingerprint))
      return &known_verdict(fingerprint);
    if (is_interrupted()) return nullptr;
    checker_.begin(state);
    return take_verdict(fingerprint) ? &verdicts_[fingerprint] : nullptr;
  }

  /// With what is the same for all failures of its cause.
  std::pair<Failure, std::string> failure_of(const State& state, const Verdict& verdict) {
    Failure failure{.state = state,
                    .needs = shrinking_space_.needs(state).value_or(options_.allowed),
                    .verdict = verdict};
    std::string cause = fmt::format("{}\n{}\n{}", failure.needs.bits, explain(recording_, failure),
                                    symptom_of(verdict));
    return {std::move(failure), std::move(cause)};
  }

  std::pair<Failure, std::string> shrunk(const State& state, Verdict verdict) {
    const Duration deadline =
        elapsed() + std::min(longest_shrinking, options_.time_limit.value_or(longest_shrinking));
    const std::string symptom = symptom_of(verdict);
    std::size_t steps = 0;
    const State least = shrink(shrinking_space_, state, [&](const State& other) {
      const bool may_go_on = ++steps <= most_shrinking_steps && elapsed() < deadline;
      const Verdict* found = may_go_on ? verdict_on(other) : nullptr;
      // Among several causes, one must not shrink into another, and hide behind it.
      if (found == nullptr || found->passed ||
          (options_.keep_going && symptom_of(*found) != symptom))
        return false;
      verdict = *found;
      return true;
    });
    return failure_of(least, verdict);
  }

  // Shrinking takes checks, so it is done once for all the failures that look alike before it.
  void add_failure(const State& state, const Verdict& verdict) {
    const std::string look = failure_of(state, verdict).second;
    if (const auto known = causes_.find(look); known != causes_.end()) {
      ++report_.failures[known->second].states;
      return;
    }
    if (report_.failures.size() == SearchOptions::most_causes) return;
    auto [failure, cause] = shrunk(state, verdict);
    const auto [entry, is_new] = causes_.try_emplace(std::move(cause), report_.failures.size());
    const std::size_t place = entry->second;
    causes_.try_emplace(look, place);
    if (is_new) {
      report_.failures.push_back(std::move(failure));
    } else {
      ++report_.failures[place].states;
    }
  }

  const Recording& recording_;
  Checker& checker_;
  const SearchOptions& options_;
  WallClock clock_;
  Time start_ = clock_.now();
  Fingerprints fingerprints_;
  StateSpace space_;
  StateSpace
      shrinking_space_;  ///< Apart, since the order of the search keeps the other at its point

  Report report_;
  Coverage& coverage_ = report_.coverage;
  std::optional<Ending> ending_;
  std::uint64_t visits_ = 0;
  std::deque<Pending> pending_;
  std::unordered_set<std::uint64_t> seen_;
  /// Of the states that failed, and of those that were checked out of turn.
  std::unordered_map<std::uint64_t, Verdict> verdicts_;
  std::size_t remembered_bytes_ = 0;
  Verdict passed_;
  std::unordered_map<std::string, std::size_t> causes_;  ///< Places among the failures
};

}  // namespace

Report search(const Recording& recording, Checker& checker, const SearchOptions& options) {
  return Search(recording, checker, options).run();
}

}  // namespace furrow::crashtest
