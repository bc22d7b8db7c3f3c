#include "cli/views/stats_view.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <numeric>

#include "base/text.hpp"
#include "base/units.hpp"

namespace furrow::cli {
namespace {

using nvme::StatisticsLog;

double in_seconds(Duration time) { return std::chrono::duration<double>(time).count(); }
double in_microseconds(Duration time) {
  return std::chrono::duration<double, std::micro>(time).count();
}

/// "12.3 us": three figures.
std::string approximate_time(Duration time) {
  struct Unit {
    std::string_view name;
    double next;
  };
  constexpr std::array units = {Unit{"ns", 1000}, Unit{"us", 1000}, Unit{"ms", 1000},
                                Unit{"s", 60},    Unit{"min", 60},  Unit{"h", 24}};
  auto value = static_cast<double>(time.count());
  for (const Unit& unit : units) {
    if (value < unit.next - 0.5) return fmt::format("{:.3g} {}", value, unit.name);
    value /= unit.next;
  }
  return fmt::format("{:.1f} days", value);
}

/// The refusals are read after the counters, so one may be newer than they are.
Duration age(const host::Refusal& refusal, const StatisticsLog& log) {
  return std::max(log.now - refusal.time, Duration{});
}

Duration mean_lag(const nvme::Pacing& pacing) {
  return Duration(pacing.lag_sum_ns / std::max<std::uint64_t>(pacing.paced_completions, 1));
}

std::span<const nvme::StatusCount> errors_of(const StatisticsLog& log) {
  return {log.errors.begin(),
          std::ranges::find(log.errors, nvme::Status::success, &nvme::StatusCount::status)};
}

class Report {
 public:
  Report(const Statistics& statistics, const Terminal& terminal)
      : statistics_(statistics), log_(statistics.log), terminal_(terminal) {}

  Lines write() && {
    lines_.push_back(fmt::format("Namespace {}, over the last {}; timing is {}.", statistics_.nsid,
                                 approximate_time(log_.now - log_.since),
                                 log_.has(StatisticsLog::timing) ? "on" : "off"));
    commands();
    errors();
    written();
    if (log_.has(StatisticsLog::zoned)) resources();
    if (!statistics_.resets.empty()) resets();
    if (log_.has(StatisticsLog::timing)) pacing();
    refusals();
    return std::move(lines_);
  }

 private:
  void heading(std::string_view title) {
    lines_.emplace_back();
    lines_.push_back(terminal_.paint(Colour::cyan, title));
  }

  void fact(std::string_view label, std::string_view value) {
    lines_.push_back(fmt::format("  {:<22}{}", label, value));
  }

  void commands() {
    const auto row = [](const std::array<std::string, 8>& cells) {
      return fmt::format("{:<12} {:>13} {:>7} {:>9} {:>8}", cells[0], cells[1], cells[2], cells[3],
                         fmt::join(std::span(cells).subspan(4), " "));
    };
    if (std::ranges::all_of(log_.kinds, [](const auto& kind) { return kind.commands == 0; })) {
      heading("Commands");
      lines_.emplace_back("  none yet");
      return;
    }
    heading(row({"Commands", "count", "errors", "bytes", "mean", "p50", "p99", "max"}));
    for (const nvme::CommandKind kind : nvme::command_kinds) {
      const nvme::KindStatistics& counted = log_.of(kind);
      if (counted.commands == 0) continue;
      const nvme::Latencies& latency = counted.latency;
      const auto time = [&](Duration value) {
        return latency.samples == 0 ? "-" : approximate_time(value);
      };
      lines_.push_back(
          row({fmt::format("  {}", name(kind)), grouped(counted.commands), grouped(counted.errors),
               counted.bytes == 0 ? "-" : approximate_size(counted.bytes), time(latency.mean()),
               time(latency.percentile(50)), time(latency.percentile(99)),
               time(Duration(latency.max_ns))}));
    }
  }

  void errors() {
    if (!errors_of(log_).empty()) heading("Errors");
    for (const nvme::StatusCount& error : errors_of(log_)) {
      lines_.push_back(fmt::format("  {:>9}  {}", grouped(error.count), describe(error.status)));
    }
  }

  void written() {
    const nvme::WriteTotals& totals = log_.written;
    heading("Written");
    fact("by the host", approximate_size(totals.host_bytes));
    if (log_.has(StatisticsLog::zoned)) {
      if (log_.zrwa.limit != 0) {
        fact("saved by ZRWAs", approximate_size(totals.zrwa_saved_bytes));
      }
      fact("padding by Finish", approximate_size(totals.finish_padding_bytes));
    }
    if (totals.drive_padding_bytes != 0) {
      fact("padding by the drive", approximate_size(totals.drive_padding_bytes));
    }
    if (totals.rewritten_bytes != 0) {
      fact("moved by the drive", approximate_size(totals.rewritten_bytes));
    }
    fact("to flash, in all", approximate_size(totals.flash_bytes));
    fact("write amplification",
         totals.host_bytes == 0 ? "-" : fmt::format("{:.2f}", totals.write_amplification()));
  }

  void gauge(std::string_view label, const nvme::ResourceUse& use) {
    if (use.limit == 0) return fact(label, fmt::format("{}, with no limit", grouped(use.used)));
    const std::string bar = terminal_.bar(static_cast<double>(use.used) / use.limit,
                                          std::min<std::size_t>(use.limit, 20));
    fact(label,
         fmt::format("{:<10} {}", fmt::format("{} of {}", use.used, use.limit),
                     terminal_.paint(use.used < use.limit ? Colour::green : Colour::red, bar)));
  }

  void resources() {
    heading("In use");
    gauge("open zones", log_.open);
    gauge("active zones", log_.active);
    if (log_.zrwa.limit != 0) gauge("ZRWAs", log_.zrwa);
    heading("Zones");
    for (const nvme::ZoneState state : nvme::zone_states) {
      if (log_.zones_in(state) != 0) fact(name(state), grouped(log_.zones_in(state)));
    }
  }

  void resets() {
    const std::vector<std::uint32_t>& counts = statistics_.resets;
    const std::uint64_t total = std::accumulate(counts.begin(), counts.end(), std::uint64_t{0});
    heading("Resets, since the drive was created");
    if (total == 0) return fact("in all", "0");
    std::vector<std::size_t> zones(counts.size());
    std::iota(zones.begin(), zones.end(), 0);
    std::ranges::sort(zones, [&](std::size_t left, std::size_t right) {
      return counts[left] != counts[right] ? counts[left] > counts[right] : left < right;
    });
    const std::size_t touched = counts.size() - std::ranges::count(counts, 0);
    fact("in all", fmt::format("{}, in {} of {} zones", grouped(total), grouped(touched),
                               grouped(counts.size())));
    fact("for each zone",
         fmt::format("least {}, median {}, mean {:.2f}, most {}", grouped(counts[zones.back()]),
                     grouped(counts[zones[zones.size() / 2]]),
                     static_cast<double>(total) / static_cast<double>(counts.size()),
                     grouped(counts[zones.front()])));
    constexpr std::size_t most_named = 3;
    for (const std::size_t zone : std::span(zones).first(std::min(touched, most_named))) {
      fact(zone == zones.front() ? "most worn" : "",
           fmt::format("zone {}: {}", zone, grouped(counts[zone])));
    }
  }

  void pacing() {
    const nvme::Pacing& pacing = log_.pacing;
    heading("Lag behind the flash model");
    fact("late completions", fmt::format("{} of {}", grouped(pacing.late_completions),
                                         grouped(pacing.paced_completions)));
    fact("mean lag", approximate_time(mean_lag(pacing)));
    fact("worst lag", approximate_time(Duration(pacing.lag_max_ns)));
  }

  void refusals() {
    const std::vector<host::Refusal>& shown = statistics_.refusals;
    if (shown.empty()) return;
    heading(fmt::format("Refusals, the latest {} of {}", shown.size(),
                        grouped(shown.front().sequence)));
    for (const host::Refusal& refusal : shown) {
      std::string command(name(refusal.kind));
      if (refusal.kind == nvme::CommandKind::other) {
        command = fmt::format("opcode {:02X}h", refusal.opcode);
      }
      if (refusal.zone) command += fmt::format(" in zone {}", *refusal.zone);
      Flow(lines_, terminal_.columns, 2)
          .add_words(fmt::format("{} ago, {}: {}", approximate_time(age(refusal, log_)), command,
                                 describe(refusal.status)));
      Flow(lines_, terminal_.columns, 6).add_words(escape(refusal.reason));
    }
  }

  const Statistics& statistics_;
  const StatisticsLog& log_;
  const Terminal& terminal_;
  Lines lines_;
};

Json kind_json(const nvme::KindStatistics& counted) {
  const nvme::Latencies& latency = counted.latency;
  const auto time = [&](Duration value) {
    return latency.samples == 0 ? Json() : Json(in_microseconds(value));
  };
  return Json::object({{"commands", counted.commands},
                       {"errors", counted.errors},
                       {"bytes", counted.bytes},
                       {"samples", latency.samples},
                       {"mean_us", time(latency.mean())},
                       {"p50_us", time(latency.percentile(50))},
                       {"p90_us", time(latency.percentile(90))},
                       {"p99_us", time(latency.percentile(99))},
                       {"p999_us", time(latency.percentile(99.9))},
                       {"max_us", time(Duration(latency.max_ns))}});
}

Json written_json(const nvme::WriteTotals& totals) {
  return Json::object(
      {{"host_bytes", totals.host_bytes},
       {"zrwa_saved_bytes", totals.zrwa_saved_bytes},
       {"finish_padding_bytes", totals.finish_padding_bytes},
       {"drive_padding_bytes", totals.drive_padding_bytes},
       {"rewritten_bytes", totals.rewritten_bytes},
       {"flash_bytes", totals.flash_bytes},
       {"write_amplification", totals.host_bytes == 0 ? Json() : totals.write_amplification()}});
}

Json zones_json(const Statistics& statistics) {
  const StatisticsLog& log = statistics.log;
  const auto use = [](const nvme::ResourceUse& resource) {
    return Json::object({{"used", resource.used}, {"limit", resource.limit}});
  };
  std::vector<Json::Member> states;
  states.reserve(nvme::zone_states.size());
  for (const nvme::ZoneState state : nvme::zone_states) {
    states.emplace_back(name(state), log.zones_in(state));
  }
  return Json::object(
      {{"open", use(log.open)},
       {"active", use(log.active)},
       {"zrwa", use(log.zrwa)},
       {"states", Json::object(states)},
       {"resets", Json::array({statistics.resets.begin(), statistics.resets.end()})}});
}

Json pacing_json(const nvme::Pacing& pacing) {
  return Json::object({{"paced_completions", pacing.paced_completions},
                       {"late_completions", pacing.late_completions},
                       {"mean_lag_us", in_microseconds(mean_lag(pacing))},
                       {"max_lag_us", in_microseconds(Duration(pacing.lag_max_ns))}});
}

Json refusal_json(const host::Refusal& refusal, const StatisticsLog& log) {
  return Json::object({{"sequence", refusal.sequence},
                       {"seconds_ago", in_seconds(age(refusal, log))},
                       {"kind", name(refusal.kind)},
                       {"opcode", refusal.opcode},
                       {"zone", refusal.zone ? Json(*refusal.zone) : Json()},
                       {"lba", refusal.lba},
                       {"blocks", refusal.blocks},
                       {"status", name(refusal.status)},
                       {"code", static_cast<std::uint16_t>(refusal.status)},
                       {"host_nqn", refusal.host_nqn},
                       {"reason", refusal.reason}});
}

}  // namespace

Lines statistics_text(const Statistics& statistics, const Terminal& terminal) {
  return Report(statistics, terminal).write();
}

Json statistics_json(const Statistics& statistics) {
  const StatisticsLog& log = statistics.log;
  std::vector<Json::Member> kinds;
  std::ranges::transform(nvme::command_kinds, std::back_inserter(kinds), [&](auto kind) {
    return Json::Member(name(kind), kind_json(log.of(kind)));
  });
  std::vector<Json> errors;
  std::ranges::transform(errors_of(log), std::back_inserter(errors), [](const auto& error) {
    return Json::object({{"status", name(error.status)},
                         {"code", static_cast<std::uint16_t>(error.status)},
                         {"count", error.count}});
  });
  std::vector<Json> refusals;
  std::ranges::transform(statistics.refusals, std::back_inserter(refusals),
                         [&](const auto& refusal) { return refusal_json(refusal, log); });
  return Json::object(
      {{"nsid", statistics.nsid},
       {"seconds", in_seconds(log.now - log.since)},
       {"kinds", Json::object(kinds)},
       {"errors", Json::array(errors)},
       {"written", written_json(log.written)},
       {"zones", log.has(StatisticsLog::zoned) ? zones_json(statistics) : Json()},
       {"timing", log.has(StatisticsLog::timing) ? pacing_json(log.pacing) : Json()},
       {"refusals", Json::array(refusals)}});
}

}  // namespace furrow::cli
