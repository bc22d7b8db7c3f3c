#pragma once

#include "attach/local_link.hpp"
#include "bench/bench.hpp"
#include "support/test_drive.hpp"

namespace furrow::test {

inline double us(Duration duration) {
  return std::chrono::duration<double, std::micro>(duration).count();
}

/// A drive with its flash model on, in virtual time.
class TimedDrive : public TestDrive {
 public:
  explicit TimedDrive(const profile::Profile& profile, Backing backing = Backing::memory)
      : TestDrive(profile, backing, {.timing = true, .keeps_data = false}) {}

  /// How many microseconds `work` takes.
  template <typename Work>
  double time(Work work) {
    const Time start = clock().now();
    work();
    return us(clock().now() - start);
  }

  /// As `furrow bench --timing` runs it.
  bench::BenchResult run(const bench::BenchPlan& plan) {
    const auto link =
        attach::connect_local(subsystem(), {.queue_depth = plan.zones * plan.depth + 1});
    host::Client own(*link);
    return bench::run_bench(own, plan);
  }

  /// Lets the buffer drain and erases end.
  void settle() { clock().advance(std::chrono::seconds(10)); }
  nvme::Lba start(nvme::ZoneIndex zone) { return zone * client().geometry().zone_size; }
};

}  // namespace furrow::test
