#include "web/metrics.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <vector>

#include "base/text.hpp"
#include "base/version.hpp"
#include "host/vendor_logs.hpp"

namespace furrow::web {
namespace {

using nvme::StatisticsLog;

double seconds(std::uint64_t nanoseconds) { return static_cast<double>(nanoseconds) / 1e9; }

/// `,name="value"`. One byte that is not UTF-8 would fail a whole scrape, so the value is made
/// ASCII first.
std::string label(std::string_view name, std::string_view value) {
  std::string text = fmt::format(",{}=\"", name);
  for (const char letter : escape(value)) {
    if (letter == '\\' || letter == '"') text += '\\';
    text += letter;
  }
  return text + '"';
}

/// Gathers samples by family, since the format wants those of one family together.
class Exposition {
 public:
  /// Samples from here on belong to this family.
  Exposition& family(std::string_view type, std::string_view name, std::string_view help) {
    current_ = std::ranges::find(families_, name, &Family::name) - families_.begin();
    if (current_ == families_.size()) {
      families_.push_back(
          {name, fmt::format("# HELP furrow_{0} {1}\n# TYPE furrow_{0} {2}\n", name, help, type)});
    }
    return *this;
  }
  Exposition& counter(std::string_view name, std::string_view help) {
    return family("counter", name, help);
  }
  Exposition& gauge(std::string_view name, std::string_view help) {
    return family("gauge", name, help);
  }

  /// Samples from here on belong to this namespace.
  void enter(nvme::NamespaceId nsid) { nsid_ = nsid; }

  template <typename Number>
  Exposition& add(Number value, std::string_view labels = {}, std::string_view suffix = {}) {
    Family& family = families_.at(current_);
    family.text +=
        fmt::format("furrow_{}{}{{nsid=\"{}\"{}}} {}\n", family.name, suffix, nsid_, labels, value);
    return *this;
  }

  std::string text() const {
    std::string all;
    for (const Family& family : families_) all += family.text;
    return all;
  }

 private:
  struct Family {
    std::string_view name;
    std::string text;
  };

  std::vector<Family> families_;
  std::size_t current_ = 0;
  nvme::NamespaceId nsid_ = 0;
};

/// The drive's buckets are far finer than a time series wants. These end at the powers of four
/// from 256 ns to 69 s, each of which ends one of the drive's.
void add_latency(Exposition& out, const nvme::Latencies& latency, const std::string& kind) {
  out.family("histogram", "command_latency_seconds", "Latency of the commands that were timed.");
  std::uint64_t bound = 256;
  std::uint64_t count = 0;
  for (std::size_t bucket = 0; bucket + 1 < nvme::Latencies::bucket_count; ++bucket) {
    count += latency.buckets[bucket];
    if (nvme::Latencies::bucket_end(bucket) != std::chrono::nanoseconds(bound)) continue;
    out.add(count, kind + label("le", fmt::format("{}", seconds(bound))), "_bucket");
    bound *= 4;
  }
  count += latency.buckets.back();
  out.add(count, kind + label("le", "+Inf"), "_bucket");
  out.add(seconds(latency.sum_ns), kind, "_sum").add(count, kind, "_count");
}

void add_commands(Exposition& out, const StatisticsLog& log) {
  for (const nvme::CommandKind kind : nvme::command_kinds) {
    const nvme::KindStatistics& counts = log.of(kind);
    const std::string labels = label("kind", name(kind));
    out.counter("commands_total", "I/O commands, failed ones too.").add(counts.commands, labels);
    out.counter("command_errors_total", "I/O commands that failed.").add(counts.errors, labels);
    out.counter("command_bytes_total", "Data read or written.").add(counts.bytes, labels);
    add_latency(out, counts.latency, labels);
  }
  out.counter("status_errors_total", "I/O commands that failed, by status.");
  for (const nvme::StatusCount& error : log.errors) {
    if (error.status == nvme::Status::success) break;
    out.add(error.count, label("status", describe(error.status)));
  }
}

void add_writes(Exposition& out, const nvme::WriteTotals& written) {
  out.counter("host_written_bytes_total", "Data that hosts wrote.").add(written.host_bytes);
  out.counter("flash_written_bytes_total", "Data that reached flash, with padding and rewrites.")
      .add(written.flash_bytes);
  out.counter("zrwa_saved_bytes_total", "Data overwritten in a ZRWA before it reached flash.")
      .add(written.zrwa_saved_bytes);
  out.counter("padding_bytes_total", "Space left unwritten in zones that were finished.")
      .add(written.finish_padding_bytes, label("by", "host"))
      .add(written.drive_padding_bytes, label("by", "drive"));
  out.counter("rewritten_bytes_total", "Data moved because a recommendation expired.")
      .add(written.rewritten_bytes);
}

void add_zones(Exposition& out, const StatisticsLog& log) {
  out.gauge("zones", "Zones in each state.");
  for (const nvme::ZoneState state : nvme::zone_states) {
    out.add(log.zones_in(state), label("state", name(state)));
  }
  for (const auto& [resource, use] : {std::pair{"open", log.open}, std::pair{"active", log.active},
                                      std::pair{"zrwa", log.zrwa}}) {
    const std::string labels = label("resource", resource);
    out.gauge("resources_used", "Zones that hold a resource.").add(use.used, labels);
    out.gauge("resources_limit", "How many zones may hold it; absent if there is no such limit.");
    if (use.limit != 0) out.add(use.limit, labels);
  }
}

void add_timing(Exposition& out, const StatisticsLog& log) {
  out.gauge("timing_enabled", "1 if the flash timing model is on.")
      .add(log.has(StatisticsLog::timing) ? 1 : 0);
  out.counter("paced_completions_total", "Completions that the timing model gave a time.")
      .add(log.pacing.paced_completions);
  out.counter("late_completions_total", "Those of them that left late.")
      .add(log.pacing.late_completions);
  out.counter("lag_seconds_total", "How far completions trailed their times, in all.")
      .add(seconds(log.pacing.lag_sum_ns));
}

}  // namespace

std::string metrics(host::Link& link, const DriveDescription& description) {
  Exposition out;
  for (const DriveDescription::Image& image : description.images) {
    const nvme::NamespaceId nsid = image.nsid;
    host::Client client(link, nsid);
    const StatisticsLog log = host::read_statistics(client);
    out.enter(nsid);
    out.gauge("namespace_info", "Always 1; its labels describe the namespace.")
        .add(1, label("nqn", description.nqn) + label("image", image.path) +
                    label("profile", image.profile) + label("version", version));
    add_commands(out, log);
    add_writes(out, log.written);
    if (log.has(StatisticsLog::zoned)) add_zones(out, log);
    add_timing(out, log);
  }
  return out.text();
}

}  // namespace furrow::web
