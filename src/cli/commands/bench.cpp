#include "bench/bench.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <charconv>

#include "attach/target.hpp"
#include "base/text.hpp"
#include "base/units.hpp"
#include "cli/commands/commands.hpp"
#include "cli/io/output.hpp"
#include "cli/shared/target.hpp"
#include "host/vendor_logs.hpp"
#include "nvme/vendor.hpp"

namespace furrow::cli {
namespace {

using namespace std::chrono_literals;
using bench::BenchOp;
using Microseconds = std::chrono::duration<double, std::micro>;
using Seconds = std::chrono::duration<double>;

constexpr std::uint32_t deepest_queue = 4096;
constexpr std::string_view op_names = "write, append, zrwa, read, randread, reset or finish";
constexpr std::array<std::pair<std::string_view, BenchOp>, 7> ops = {{
    {"write", BenchOp::write},
    {"append", BenchOp::append},
    {"zrwa", BenchOp::zrwa},
    {"read", BenchOp::read},
    {"randread", BenchOp::randread},
    {"reset", BenchOp::reset},
    {"finish", BenchOp::finish},
}};
constexpr std::array<std::pair<std::string_view, double>, 5> percentiles = {
    {{"p50_us", 50}, {"p90_us", 90}, {"p99_us", 99}, {"p999_us", 99.9}, {"p9999_us", 99.99}}};

BenchOp op_from(const std::string& word) {
  for (const auto& [name, op] : ops) {
    if (name == word) return op;
  }
  throw UsageError(fmt::format("--op: '{}' is not one of {}", escape(word), op_names));
}

std::optional<bench::BackgroundPlan> background_from(const Arguments& arguments) {
  const std::optional<std::string> op = arguments.text("--background");
  for (const std::string_view flag : {"--pace", "--background-fill"}) {
    if (!op && arguments.has(flag)) throw UsageError(fmt::format("{} is for --background", flag));
  }
  if (!op) return std::nullopt;
  if (*op != "reset" && *op != "finish")
    throw UsageError(fmt::format("--background: '{}' is not reset or finish", escape(*op)));
  bench::BackgroundPlan background{.op = op_from(*op),
                                   .fill = arguments.number("--background-fill")};
  if (const std::optional<std::string> pace = arguments.text("--pace")) {
    const char* const end = pace->data() + pace->size();
    const bool is_number = std::from_chars(pace->data(), end, background.pace).ptr == end;
    if (!is_number || !(background.pace >= 0.001 && background.pace <= 1e6)) {
      throw UsageError(
          fmt::format("--pace: '{}' is not a number from 0.001 to 1000000", escape(*pace)));
    }
  }
  return background;
}

bench::BenchPlan plan_from(const Arguments& arguments) {
  const auto count = [&](std::string_view name) -> std::optional<std::uint32_t> {
    return arguments.number(name, 1, UINT32_MAX);
  };
  bench::BenchPlan plan{.op = op_from(*arguments.text("--op")),
                        .size = arguments.size("--size"),
                        .depth = count("--depth").value_or(1),
                        .zones = count("--zones").value_or(1),
                        .span = count("--span"),
                        .fill = arguments.number("--fill"),
                        .written = arguments.has("--written"),
                        .count = arguments.number("--count", 1).value_or(UINT64_MAX),
                        .seed = arguments.number("--seed").value_or(1),
                        .background = background_from(arguments)};
  const bool timing = arguments.has("--timing");
  if (!arguments.has("--count")) plan.duration = timing ? 500ms : 3s;
  plan.duration = arguments.seconds("--seconds").value_or(plan.duration);
  if (arguments.text("--warm-up") != "0") {
    plan.warm_up = arguments.seconds("--warm-up").value_or(timing ? 50ms : 0s);
  }
  return plan;
}

host::LinkOptions link_options(const Arguments& arguments, const bench::BenchPlan& plan) {
  host::LinkOptions options;
  options.queue_depth = static_cast<std::uint32_t>(
      std::clamp<std::uint64_t>(std::uint64_t{plan.depth} * plan.zones + (plan.background ? 1 : 0),
                                options.queue_depth, deepest_queue));
  options.header_digest = options.data_digest = arguments.has("--digests");
  if (!arguments.has("--no-spin")) options.spin = 200us;
  return options;
}

attach::TargetOptions options_for(const Arguments& arguments, const bench::BenchPlan& plan,
                                  const attach::Target& target) {
  attach::TargetOptions options{.link = link_options(arguments, plan)};
  if (!arguments.has("--timing") || target.kind != host::LinkKind::in_process) {
    if (!arguments.has("--host-cores")) return options;
    throw UsageError("--host-cores is for --timing with an image or a drive in memory");
  }
  options.subsystem.timing = true;
  options.subsystem.keeps_data = false;
  options.subsystem.clock = std::make_shared<VirtualClock>(WallClock().now());
  // Slow flash can take minutes over a finish, and waiting for it costs no real time.
  options.link.timeout = 24h;
  const auto cores = arguments.number("--host-cores", 0, UINT32_MAX)
                         .value_or(attach::profile_at(target).timing.host_cores);
  if (cores != 0 && cores < plan.zones) {
    tell(
        fmt::format("the host has {0} cores, and drives {0} zones at a time; --host-cores 0 "
                    "lifts that",
                    cores));
    options.link.queue_depth = static_cast<std::uint32_t>(
        std::min<std::uint64_t>(options.link.queue_depth, cores * plan.depth));
  }
  return options;
}

/// Writes to one zone that pass each other would fail.
std::uint32_t usable_depth(const host::Client& client, const bench::BenchPlan& plan) {
  const bool needs_order = client.geometry().zoned && plan.depth > 1 &&
                           (plan.op == bench::BenchOp::write || plan.op == bench::BenchOp::zrwa);
  if (!needs_order ||
      !nvme::VendorSignature::has(client.identity().controller, nvme::VendorSignature::reorders)) {
    return plan.depth;
  }
  warn(
      "this drive reorders commands, so each zone gets one write at a time; --op append can queue");
  return 1;
}

bench::BenchResult measure(host::Client& client, const bench::BenchPlan& plan,
                           const host::LinkOptions& options) {
  if (const std::uint32_t room = client.link().info().queue_depth;
      std::uint64_t{plan.depth} * plan.zones > room &&
      (room < options.queue_depth || room == deepest_queue)) {
    warn(fmt::format("the queue takes {} commands; the rest wait in this host", room));
  }
  try {
    return bench::run_bench(client, plan);
  } catch (const bench::BenchError& error) {
    if (error.status() == nvme::Status::zone_invalid_write && plan.depth > 1) {
      tell("the drive may reorder the writes to a zone; use --depth 1, or --op append");
    }
    require_success(error.status(), error.command(), client, error.lba());
    throw;
  }
}

/// Adds to `members`, and returns the same in two lines.
std::string add_latencies(std::vector<Json::Member>& members, const bench::Histogram& latency) {
  const auto us = [](Duration duration) { return Microseconds(duration).count(); };
  members.insert(members.end(), {{"mean_us", latency.mean().count()},
                                 {"min_us", us(latency.min())},
                                 {"max_us", us(latency.max())}});
  std::string text =
      fmt::format("\n  latency in us: mean {:.1f}, min {:.1f}, max {:.1f}\n  percentiles:",
                  latency.mean().count(), us(latency.min()), us(latency.max()));
  for (const auto& [key, percent] : percentiles) {
    const double value = us(latency.percentile(percent));
    members.emplace_back(key, value);
    text += fmt::format("  {}% {:.1f}", percent, value);
  }
  return text;
}

/// The same for the background.
std::string add_background(std::vector<Json::Member>& members, const bench::BackgroundPlan& plan,
                           const bench::BenchResult& result) {
  const std::string_view op = plan.op == BenchOp::reset ? "reset" : "finish";
  const std::uint64_t commands = result.background_latency.count();
  std::vector<Json::Member> own = {{"op", op},
                                   {"fill", result.background_fill},
                                   {"pace", plan.pace == 0 ? Json() : Json(plan.pace)},
                                   {"commands", commands},
                                   {"iops", result.per_second(commands)}};
  std::string text = fmt::format(
      "\nbeside {} of {}, {}\n  {}, {:.3g} a second", op, count_of(result.background_fill, "block"),
      plan.pace == 0 ? "back to back" : fmt::format("at a pace of {}", plan.pace),
      count_of(commands, "command"), result.per_second(commands));
  text += add_latencies(own, result.background_latency);
  members.emplace_back("background", Json::object(own));
  return text;
}

void print(const Arguments& arguments, const bench::BenchPlan& plan,
           const bench::BenchResult& result) {
  const std::string op = *arguments.text("--op");
  const bench::Histogram& latency = result.latency;
  const double seconds = Seconds(result.elapsed).count();
  const double rate = result.per_second(result.bytes);
  std::vector<Json::Member> members = {
      {"op", op},
      {"size", result.size},
      {"depth", plan.depth},
      {"zones", plan.zones},
      {"fill", result.fill},
      {"commands", latency.count()},
      {"bytes", result.bytes},
      {"resets", result.resets},
      {"seconds", seconds},
      {"iops", result.iops()},
      {"bytes_per_second", rate},
  };

  std::string text = fmt::format(
      "{} of {}, depth {} in {}\n  {} in {:.3g} s", op,
      plan.manages() ? count_of(result.fill, "block") : format_size(result.size), plan.depth,
      count_of(plan.zones, "zone"), count_of(latency.count(), "command"), seconds);
  if (result.resets != 0) text += ", with " + count_of(result.resets, "zone reset");
  text += fmt::format("\n  {:.0f} a second", result.iops());
  if (!plan.manages()) {
    text += fmt::format(", {}/s", approximate_size(static_cast<std::uint64_t>(rate)));
  }
  text += add_latencies(members, latency);
  if (plan.background) text += add_background(members, *plan.background, result);
  print_result(arguments.json(), Json::object(members), text);
}

int run_bench(const Arguments& arguments) {
  bench::BenchPlan plan = plan_from(arguments);
  const std::string target = *arguments.text("TARGET");
  const host::LinkKind kind = attach::Target::parse(target).kind;
  if (arguments.has("--digests") && kind != host::LinkKind::tcp) {
    throw UsageError("--digests is for a tcp:// target");
  }
  const bool erases_device = kind == host::LinkKind::device && !plan.written;
  if (erases_device && !arguments.has("--destroy-data")) {
    throw UsageError(fmt::format("this erases data on {}; give --destroy-data if it may go{}",
                                 escape(target), plan.reads() ? ", or else --written" : ""));
  }

  attach::TargetOptions options = options_for(arguments, plan, attach::Target::parse(target));
  options.link.exclusive = erases_device;
  bench::BenchResult result;
  with_client(
      arguments,
      [&](host::Client& client) {
        if (arguments.has("--timing") && !host::has_timing(client)) {
          throw Error("this drive has no flash model running; start 'furrow serve' with --timing");
        }
        plan.depth = usable_depth(client, plan);
        result = measure(client, plan, options.link);
      },
      options);
  print(arguments, plan, result);
  return exit_success;
}

}  // namespace

Command bench_command() {
  std::vector<Option> options = any_target_options({
      Option{"--op", "OP", std::string(op_names), true}.offering(
          ops, [](const auto& op) { return op.first; }),
      {"--size", "SIZE", "Of each command [4 KiB]"},
      {"--depth", "N", "Commands in flight in each zone [1]"},
      {"--zones", "N", "Zones in use at once, from the first [1]"},
      {"--span", "N", "Zones that writes go through before they reset one [--zones]"},
      {"--fill", "BLOCKS", "What each zone holds for a read, a reset or a finish"},
      Option{"--background", "OP", "Meanwhile, reset or finish other zones, one at a time"}
          .offering(std::array{"reset", "finish"}),
      {"--pace", "N", "Begin so many of those each second [back to back]"},
      {"--background-fill", "BLOCKS",
       "What each of those zones holds [all for reset, 1 for finish]"},
      {"--written", "", "Read the data that is there, and change nothing"},
      {"--seconds", "S", "Stop after this time [3, or 0.5 with --timing; none with --count]"},
      {"--warm-up", "S", "Read or write unmeasured for this long first [0, or 0.05 with --timing]"},
      {"--timing", "", "Take as long as the profile's flash; in virtual time, unless served"},
      {"--host-cores", "N", "With --timing, drive N zones at a time; 0 for all [the profile's]"},
      {"--count", "N", "Stop after this many commands"},
      {"--seed", "N", "For the data and the random reads [1]"},
      {"--digests", "", "Use NVMe/TCP's header and data digests"},
      {"--no-spin", "", "Sleep at once while waiting for an NVMe/TCP target"},
      {"--destroy-data", "", "Allow a /dev/ng device to be erased"},
  });
  return {
      .name = "bench",
      .summary = "Measure a drive's speed, erasing the zones that it uses",
      .options = options,
      .examples = {"furrow bench memory --op append --depth 32",
                   "furrow bench tcp://127.0.0.1:4420 --op randread --depth 32 --json",
                   "furrow bench memory:zn540 --op randread --depth 8 --timing",
                   "furrow bench memory:zn540 --op randread --background finish --timing",
                   "furrow bench drive.img --op reset --fill 1024 --count 100"},
      .run = run_bench,
  };
}

}  // namespace furrow::cli
