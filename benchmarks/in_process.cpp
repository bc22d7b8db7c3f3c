// The in-process path, from a host's link to a drive in memory.

#include <benchmark/benchmark.h>
#include <furrow/furrow.hpp>

#include <thread>

#include "attach/local_link.hpp"
#include "bench/bench.hpp"
#include "image/image.hpp"

namespace furrow {
namespace {

using bench::BenchOp;

constexpr std::uint64_t block_bytes = 4 * kib;
constexpr std::uint32_t depth = 32;

struct MemoryDrive {
  explicit MemoryDrive(const profile::Profile& profile = {})
      : link(attach::connect_local(
            std::make_unique<drive::Subsystem>(image::create_memory_image(profile)), "memory")),
        client(*link) {}

  std::unique_ptr<host::Link> link;
  host::Client client;
};

double seconds(Duration duration) { return std::chrono::duration<double>(duration).count(); }

/// An iteration is one command. All of them are one run, which does not time its preparation.
void measure(benchmark::State& state, const profile::Profile& profile, bench::BenchPlan plan) {
  MemoryDrive drive(profile);
  if (plan.writes()) {  // The first pass over the zones would measure the kernel's page faults.
    plan.count = plan.span.value_or(plan.zones) * drive.client.geometry().zone_size;
    bench::run_bench(drive.client, plan);
  }
  plan.count = state.max_iterations;
  while (state.KeepRunningBatch(state.max_iterations)) {
    state.SetIterationTime(seconds(bench::run_bench(drive.client, plan).elapsed));
  }
  state.SetItemsProcessed(state.iterations());
}

void transfer(benchmark::State& state, BenchOp op) {
  measure(state, {}, {.op = op, .depth = depth});
}
BENCHMARK_CAPTURE(transfer, append, BenchOp::append)->UseManualTime();
BENCHMARK_CAPTURE(transfer, write, BenchOp::write)->UseManualTime();
BENCHMARK_CAPTURE(transfer, zrwa, BenchOp::zrwa)->UseManualTime();
BENCHMARK_CAPTURE(transfer, randread, BenchOp::randread)->UseManualTime();

/// Both drives have 100 zones in use, so that the same amount of memory is written.
void append_among(benchmark::State& state) {
  const profile::Profile profile{.zones = static_cast<std::uint32_t>(state.range()),
                                 .zone_size = mib,
                                 .zone_capacity = mib,
                                 .zrwa_count = 0};
  measure(state, profile, {.op = BenchOp::append, .depth = depth, .span = 100});
}
BENCHMARK(append_among)->ArgName("zones")->Arg(100)->Arg(100'000)->UseManualTime();

/// An iteration fills a new drive of eight zones. As in a suite of tests, another was dropped
/// `pause_s` seconds ago: a virtual machine may give free memory to its host.
void first_fill(benchmark::State& state) {
  const std::uint64_t zone_bytes = state.range(0) * mib;
  const profile::Profile profile{
      .zones = 8, .zone_size = zone_bytes, .zone_capacity = zone_bytes, .zrwa_count = 0};
  const std::uint64_t blocks = profile.zones * zone_bytes / block_bytes;
  const bench::BenchPlan plan{
      .op = BenchOp::append, .depth = depth, .span = profile.zones, .count = blocks};
  const auto fill = [&] {
    MemoryDrive drive(profile);
    return bench::run_bench(drive.client, plan).elapsed;
  };
  fill();
  while (state.KeepRunning()) {
    std::this_thread::sleep_for(std::chrono::seconds(state.range(1)));
    state.SetIterationTime(seconds(fill()));
  }
  state.SetItemsProcessed(state.iterations() * static_cast<std::int64_t>(blocks));
}
BENCHMARK(first_fill)
    ->ArgNames({"zone_mib", "pause_s"})
    ->ArgsProduct({{1, 8, 64}, {0}})
    ->UseManualTime();
BENCHMARK(first_fill)
    ->ArgNames({"zone_mib", "pause_s"})
    ->ArgsProduct({{8, 64}, {5}})
    ->Iterations(2)
    ->UseManualTime();

/// Through the public library.
void create_append_drop(benchmark::State& state, const char* settings) {
  const Buffer block(block_bytes, std::byte{1});
  while (state.KeepRunning()) Drive::in_memory(settings).append(0, block).check();
}
BENCHMARK_CAPTURE(create_append_drop, default, "");
BENCHMARK_CAPTURE(create_append_drop, small, "--zones 8 --zone-size 1M");
BENCHMARK_CAPTURE(create_append_drop, zn540, "--profile zn540");

/// The count is fixed, since filling takes far longer than what is measured.
void reset(benchmark::State& state) {
  measure(state, {}, {.op = BenchOp::reset, .fill = state.range()});
}
BENCHMARK(reset)->ArgName("fill")->Arg(1)->Arg(256)->Arg(16384)->Iterations(100)->UseManualTime();

/// Flushes one granule of a ZRWA, in a zone that holds `fill` blocks before it.
void explicit_flush(benchmark::State& state) {
  MemoryDrive drive;
  host::Client& client = drive.client;
  const std::uint64_t granule = client.geometry().zrwa_granularity;
  const auto fill = static_cast<std::uint64_t>(state.range());
  const Buffer data(granule * block_bytes);
  while (state.KeepRunning()) {
    client.reset(0).check();
    client.open(0, true).check();
    for (nvme::Lba lba = 0; lba <= fill; lba += granule) client.write(lba, data).check();
    client.flush_zrwa(fill - 1).check();
    const Time start = drive.link->clock().now();
    client.flush_zrwa(fill + granule - 1).check();
    state.SetIterationTime(seconds(drive.link->clock().now() - start));
  }
}
BENCHMARK(explicit_flush)
    ->ArgName("fill")
    ->Arg(4)
    ->Arg(256)
    ->Arg(16000)
    ->Iterations(100)
    ->UseManualTime();

}  // namespace
}  // namespace furrow
