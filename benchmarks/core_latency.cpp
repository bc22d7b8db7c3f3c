// How far apart two cores are. A virtual machine's host moves them between chiplets from one second
// to the next, and loopback TCP's speed follows. scripts/compare-spdk runs this beside each load.
//
//   core_latency CORE CORE
//
// Until it is ended, it prints ten times a second the nanoseconds that a cache line takes there and
// back.

#include <atomic>
#include <chrono>
#include <thread>

#include "base/units.hpp"
#include "two_cores.hpp"

namespace furrow {
namespace {

using Steady = std::chrono::steady_clock;

constexpr std::chrono::milliseconds period{100};
/// The best batch counts, since the first waits for the other thread to get its core.
constexpr int batches = 8;
constexpr int trips_of_batch = 16;

std::chrono::nanoseconds next_round_trip(std::size_t here, std::size_t there) {
  alignas(128) std::atomic<bool> asked = false;
  const Steady::time_point begin = Steady::now() + period;
  move_to_core(there);
  const std::jthread answering([&](const std::stop_token& stop) {
    std::this_thread::sleep_until(begin);
    while (!stop.stop_requested()) {
      if (asked.load()) asked.store(false);
    }
  });
  move_to_core(here);
  std::this_thread::sleep_until(begin);

  std::chrono::nanoseconds best = period;
  for (int batch = 0; batch < batches; ++batch) {
    const Steady::time_point start = Steady::now();
    for (int trip = 0; trip < trips_of_batch; ++trip) {
      for (asked.store(true); asked.load();) {
      }
    }
    best = std::min(best, Steady::now() - start);
  }
  return best / trips_of_batch;
}

void measure(std::span<char*> words) {
  const std::size_t here = parse_number(words[0]);
  const std::size_t there = parse_number(words[1]);
  if (here == there) throw Error("give two different cores");
  for (;;) {
    fmt::print("{}\n", next_round_trip(here, there).count());
    if (std::fflush(stdout) != 0) throw_errno("cannot write");
  }
}

}  // namespace
}  // namespace furrow

int main(int count, char** words) {
  return furrow::run_program(std::span(words, count), "CORE CORE", furrow::measure);
}
