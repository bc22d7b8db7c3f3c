#include "check/runner.hpp"

#include <fmt/core.h>
#include <fnmatch.h>

#include <utility>

#include "base/crc.hpp"
#include "base/text.hpp"
#include "check/rig.hpp"
#include "check/transcript.hpp"

namespace furrow::check {
namespace {

/// A drive may fail a zone or a block at any time. That says nothing about the rule in hand.
constexpr int most_attempts = 5;

bool matches(const Case& subject, const std::string& pattern) {
  return subject.id.starts_with(pattern) || fnmatch(pattern.c_str(), subject.id.c_str(), 0) == 0;
}

ZoneRange range_for(const host::Client& client, const Options& options) {
  const std::uint32_t zones = client.geometry().zones;
  if (!client.geometry().zoned) {
    throw Error(fmt::format("namespace {} is not zoned; pick another with --nsid", client.nsid()));
  }
  const ZoneRange range = options.zones.value_or(ZoneRange{0, zones});
  if (range.count == 0 || range.first >= zones || range.count > zones - range.first) {
    throw UsageError(fmt::format("--zones must lie within the drive's, 0-{}", zones - 1));
  }
  return range;
}

class Runner {
 public:
  Runner(host::Link& link, const Options& options)
      : options_(options),
        transcript_(link),
        client_(transcript_, options.nsid),
        pool_(client_, range_for(client_, options)) {}

  const host::Identity& identity() const { return client_.identity(); }
  const ZonePool& pool() const { return pool_; }

  Finding judge(const Case& subject) {
    if (subject.access == Access::creates) {
      if (!options_.create_namespaces) {
        return {&subject, Verdict::skipped, "it needs --create-namespaces"};
      }
    } else if (subject.access != Access::reads) {
      if (!options_.destroy_data) return {&subject, Verdict::skipped, "it needs --destroy-data"};
      if (subject.access == Access::sanitizes && !options_.sanitize) {
        return {&subject, Verdict::skipped, "it needs --sanitize-all-namespaces"};
      }
      if (!std::exchange(cleared_, true)) prepare();
    }
    Finding finding;
    std::string interference;
    for (int attempt = 0; attempt < most_attempts; ++attempt) {
      finding = try_once(subject, attempt, interference);
      if (interference.empty()) return finding;
    }
    return {&subject, Verdict::skipped,
            fmt::format("in each of {} attempts the drive interfered: {}", most_attempts,
                        interference)};
  }

 private:
  void prepare() {
    if (nvme::bit(identity().name_space.nsattr, 0)) {
      throw Error("the namespace is write protected; lift that, or leave out --destroy-data");
    }
    pool_.clear();
  }

  Finding try_once(const Case& subject, int attempt, std::string& interference) {
    // A case draws the same numbers whichever others run.
    const std::uint32_t name = crc32c(std::as_bytes(std::span(subject.id)));
    Rig rig(client_, pool_,
            Dice({options_.seed, name, static_cast<std::uint64_t>(attempt)}).next());
    transcript_.clear();
    Finding finding = execute(subject, rig);
    finding.commands = transcript_.shell_lines();

    interference = finding.verdict == Verdict::passed ? "" : rig.interference();
    const bool used_zones = !pool_.taken().empty();
    rig.clean_up();
    const std::string leak = used_zones ? pool_.find_leak() : "";
    if (!leak.empty()) {
      interference.clear();
      if (finding.verdict != Verdict::failed) {
        finding = {&subject, Verdict::failed,
                   "",       "once these zones are reset, every resource that they took is free",
                   leak,     std::move(finding.commands)};
      }
    }
    if (finding.verdict != Verdict::failed) finding.commands.clear();
    return finding;
  }

  Finding execute(const Case& subject, Rig& rig) {
    try {
      subject.run(rig);
      return {&subject};
    } catch (const Skip& skip) {
      return {&subject, Verdict::skipped, skip.reason};
    } catch (const Failure& failure) {
      return {&subject, Verdict::failed, "", failure.expected, failure.actual};
    } catch (const host::LinkError& error) {
      transcript_.reconnect();
      return {&subject, Verdict::failed, "", "the drive answers", error.what()};
    } catch (const Error& error) {
      return {&subject, Verdict::failed, "", "a well-formed answer", error.what()};
    }
  }

  const Options& options_;
  Transcript transcript_;
  host::Client client_;
  ZonePool pool_;
  bool cleared_ = false;
};

}  // namespace

std::size_t Report::count(Verdict verdict) const {
  return std::ranges::count(findings, verdict, &Finding::verdict);
}

Cases select(Cases cases, const std::vector<std::string>& patterns) {
  for (const std::string& pattern : patterns) {
    if (std::ranges::none_of(cases, [&](const Case& each) { return matches(each, pattern); })) {
      throw UsageError(
          fmt::format("--filter '{}' matches no case; --list shows them", escape(pattern)));
    }
  }
  std::erase_if(cases, [&](const Case& each) {
    return !patterns.empty() && std::ranges::none_of(patterns, [&](const std::string& pattern) {
      return matches(each, pattern);
    });
  });
  return cases;
}

Report run(host::Link& link, const Cases& cases, const Options& options,
           const std::function<void(const Finding&)>& progress) {
  if (options.sanitize && (!options.destroy_data || options.zones)) {
    throw UsageError(
        "--sanitize-all-namespaces erases every zone of every namespace: give it with "
        "--destroy-data, and without --zones");
  }
  Runner runner(link, options);
  Report report{runner.identity()};
  for (const Case& subject : cases) {
    const auto began = std::chrono::steady_clock::now();
    Finding& finding = report.findings.emplace_back(runner.judge(subject));
    finding.seconds =
        std::chrono::duration<double>(std::chrono::steady_clock::now() - began).count();
    if (progress) progress(finding);
  }
  report.zones_not_emptied = runner.pool().abandoned();
  return report;
}

}  // namespace furrow::check
