// How many crash states a second the library checks.

#include <benchmark/benchmark.h>
#include <furrow/furrow.hpp>

namespace furrow {
namespace {

constexpr ZoneIndex logs = 4;

struct Load {
  const char* settings = "";
  std::int64_t records_between_flushes = 0;  ///< 0 for no Flush at all
};

/// Records of two blocks go to four logs in turn, and each is acknowledged.
void write_logs(const Load& load, std::int64_t records, Drive& drive, std::ostream& acknowledged) {
  const Geometry& geometry = drive.geometry();
  std::vector<std::byte> record(std::size_t{2} * geometry.block_bytes);
  for (std::int64_t number = 0; number < records; ++number) {
    std::ranges::fill(record, static_cast<std::byte>(number % 255 + 1));
    const Lba log = number % logs * (geometry.zoned ? geometry.zone_size : geometry.blocks / logs);
    drive.write(log + number / logs * 2, record).check();
    if (load.records_between_flushes != 0 && (number + 1) % load.records_between_flushes == 0)
      drive.flush().check();
    acknowledged << number << '\n';
  }
}

/// An iteration is one state, whose check reads a block of each log. The time is the search's.
void crash_states(benchmark::State& state, const Load& load) {
  std::vector<std::byte> block(4096);
  const CrashTest test{
      .settings = load.settings,
      .workload =
          [&](Drive& drive, std::ostream& acknowledged) {
            write_logs(load, state.range(), drive, acknowledged);
          },
      .check =
          [&](Drive& drive, std::string_view /*acknowledged*/) {
            const Geometry& geometry = drive.geometry();
            for (ZoneIndex log = 0; log < logs; ++log)
              drive
                  .read(log * (geometry.zoned ? geometry.zone_size : geometry.blocks / logs), block)
                  .check();
            return "";
          },
      .max_states = state.max_iterations};
  while (state.KeepRunningBatch(state.max_iterations)) {
    const CrashReport report = run_crash_test(test);
    if (!report.passed() || report.exhaustive) state.SkipWithError(report.text.c_str());
    state.SetIterationTime(report.seconds);
  }
  state.SetItemsProcessed(state.iterations());
}

void short_and_long(benchmark::internal::Benchmark* each) {
  each->ArgName("records")->Arg(1000)->Arg(10'000)->Iterations(20'000)->UseManualTime();
}

BENCHMARK_CAPTURE(crash_states, default, Load{"", 8})->Apply(short_and_long);
BENCHMARK_CAPTURE(crash_states, zn540, Load{"--profile zn540", 8})->Apply(short_and_long);
BENCHMARK_CAPTURE(crash_states, zones_100000, Load{"--zones 100000", 8})->Apply(short_and_long);
BENCHMARK_CAPTURE(crash_states, no_flush, Load{""})->Apply(short_and_long);
BENCHMARK_CAPTURE(crash_states, conventional_no_flush, Load{"--conventional --size 1T"})
    ->Apply(short_and_long);

}  // namespace
}  // namespace furrow
