#include "web/api.hpp"

#include <fmt/core.h>
#include <nlohmann/json.hpp>

#include <algorithm>

#include "base/version.hpp"
#include "host/vendor_logs.hpp"

namespace furrow::web {
namespace {

using Json = nlohmann::ordered_json;

/// Bytes that are not UTF-8 become U+FFFD.
std::string text(const Json& json) {
  return json.dump(-1, ' ', false, Json::error_handler_t::replace);
}

std::int64_t milliseconds(Time time) {
  return std::chrono::duration_cast<std::chrono::milliseconds>(time - Time{}).count();
}

Json resource_json(const nvme::ResourceUse& use) {
  return {{"used", use.used}, {"limit", use.limit}};
}

Json kind_json(const nvme::KindStatistics& kind) {
  Json buckets = Json::array();
  for (std::size_t bucket = 0; bucket < nvme::Latencies::bucket_count; ++bucket) {
    const std::uint64_t count = kind.latency.buckets[bucket];
    if (count != 0) buckets.push_back({nvme::Latencies::bucket_end(bucket).count(), count});
  }
  return {{"commands", kind.commands},
          {"errors", kind.errors},
          {"bytes", kind.bytes},
          {"latency_samples", kind.latency.samples},
          {"latency_sum_ns", kind.latency.sum_ns},
          {"latency_max_ns", kind.latency.max_ns},
          {"latency_buckets", buckets}};
}

/// Each stretch of written blocks, as its first LBA and its length.
Json extents_json(const std::vector<bool>& written, nvme::Lba first) {
  Json extents = Json::array();
  for (auto begin = std::find(written.begin(), written.end(), true); begin != written.end();) {
    const auto end = std::find(begin, written.end(), false);
    extents.push_back({first + (begin - written.begin()), end - begin});
    begin = std::find(end, written.end(), true);
  }
  return extents;
}

bool look_alike(const nvme::ZoneSummary& one, nvme::ZoneSummary other) {
  other.resets = one.resets;
  return one == other;
}

}  // namespace

std::string drive_json(host::Link& link, const DriveDescription& description) {
  Json namespaces = Json::array();
  for (const DriveDescription::Image& image : description.images) {
    const nvme::NamespaceId nsid = image.nsid;
    const host::Geometry geometry = host::Client(link, nsid).geometry();
    namespaces.push_back({{"nsid", nsid},
                          {"image", image.path},
                          {"profile", image.profile},
                          {"zoned", geometry.zoned},
                          {"block_size", geometry.block_bytes},
                          {"blocks", geometry.blocks},
                          {"zones", geometry.zones},
                          {"zone_blocks", geometry.zone_size},
                          {"zrwa_granularity_blocks", geometry.zrwa_granularity}});
  }
  return text({{"version", version},
               {"nqn", description.nqn},
               {"target", description.target},
               {"namespaces", namespaces}});
}

std::string statistics_json(host::Client& client) {
  const nvme::StatisticsLog log = host::read_statistics(client);
  Json kinds = Json::object();
  for (const nvme::CommandKind kind : nvme::command_kinds) {
    kinds[std::string(name(kind))] = kind_json(log.of(kind));
  }
  return text({{"now_ms", milliseconds(log.now)},
               {"since_ms", milliseconds(log.since)},
               {"open", resource_json(log.open)},
               {"active", resource_json(log.active)},
               {"zrwa", resource_json(log.zrwa)},
               {"host_bytes", log.written.host_bytes},
               {"flash_bytes", log.written.flash_bytes},
               {"zrwa_saved_bytes", log.written.zrwa_saved_bytes},
               {"finish_padding_bytes", log.written.finish_padding_bytes},
               {"drive_padding_bytes", log.written.drive_padding_bytes},
               {"rewritten_bytes", log.written.rewritten_bytes},
               {"timing", log.has(nvme::StatisticsLog::timing)},
               {"paced_completions", log.pacing.paced_completions},
               {"late_completions", log.pacing.late_completions},
               {"lag_sum_ns", log.pacing.lag_sum_ns},
               {"lag_max_ns", log.pacing.lag_max_ns},
               {"kinds", kinds}});
}

std::string refusals_json(host::Client& client) {
  Json refusals = Json::array();
  for (const host::Refusal& refusal : host::read_refusals(client)) {
    refusals.push_back({{"sequence", refusal.sequence},
                        {"time_ms", milliseconds(refusal.time)},
                        {"host_nqn", refusal.host_nqn},
                        {"kind", name(refusal.kind)},
                        {"opcode", refusal.opcode},
                        {"zone", refusal.zone ? Json(*refusal.zone) : Json()},
                        {"lba", refusal.lba},
                        {"blocks", refusal.blocks},
                        {"status", name(refusal.status)},
                        {"code", static_cast<std::uint16_t>(refusal.status)},
                        {"reason", refusal.reason}});
  }
  return text({{"refusals", refusals}});
}

// There may be a run for each zone, so this builds no tree of values.
std::string zones_json(host::Client& client) {
  const host::ZoneMap map = host::read_zone_map(client);
  std::string json = fmt::format(R"({{"now_ms":{},"runs":[)", milliseconds(map.now));
  for (auto run = map.zones.begin(); run != map.zones.end();) {
    const auto end = std::find_if_not(run, map.zones.end(), [&](const nvme::ZoneSummary& zone) {
      return look_alike(*run, zone);
    });
    // Not format_to: Clang 19 and a fmt 9 built by GCC give its symbol different names.
    json += fmt::format("{}[{},{},{},{},{},{}]", run == map.zones.begin() ? "" : ",", end - run,
                        static_cast<unsigned>(run->state), run->attributes, run->write_pointer,
                        run->capacity, milliseconds(run->deadline));
    run = end;
  }
  return json + "]}";
}

std::string zone_json(host::Client& client, nvme::ZoneIndex index) {
  const host::ZoneDetail detail = host::read_zone_detail(client, index);
  const nvme::ZoneSummary& zone = detail.zone;
  const nvme::Lba start = client.geometry().zone_start(index);
  const nvme::Lba pointer = start + zone.write_pointer;
  return text({{"now_ms", milliseconds(detail.now)},
               {"zone", index},
               {"state", name(zone.state)},
               {"attributes", zone.attributes},
               {"start", start},
               {"capacity", zone.capacity},
               {"filled", zone.write_pointer},
               {"write_pointer", nvme::has_write_pointer(zone.state) ? Json(pointer) : Json()},
               {"resets", zone.resets},
               {"deadline_ms", milliseconds(zone.deadline)},
               {"zrwa_blocks", detail.zrwa_blocks},
               {"flush_range_blocks", detail.flush_range_blocks},
               {"written", extents_json(detail.written, pointer)}});
}

}  // namespace furrow::web
