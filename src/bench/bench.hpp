#pragma once

#include <optional>

#include "bench/histogram.hpp"
#include "host/client.hpp"

namespace furrow::bench {

enum class BenchOp : std::uint8_t { write, append, zrwa, read, randread, reset, finish };

/// Resets or finishes of other zones, one at a time, beside a plan's reads or writes.
struct BackgroundPlan {
  BenchOp op = BenchOp::finish;
  double pace = 0;  ///< How many begin each second; 0 for each at the last one's end
  std::optional<std::uint64_t> fill;  ///< As a plan's
};

/// A closed loop of `depth` commands in each of `zones` zones, the first that have not failed. A
/// conventional namespace is cut into `zones` equal parts. The fields are `furrow bench`'s flags.
struct BenchPlan {
  BenchOp op = BenchOp::write;
  std::optional<std::uint64_t> size;  ///< Bytes of data; by default 4 KiB, or a block if more
  std::uint32_t depth = 1;
  std::uint32_t zones = 1;
  /// How many zones the writes go through before they come back to one; by default `zones`.
  std::optional<std::uint32_t> span;
  /// The blocks that each zone holds for a read, a reset or a finish.
  std::optional<std::uint64_t> fill;
  bool written = false;  ///< Read what is there, and change nothing
  /// The run ends at the first of these. `duration` is on the link's clock.
  std::uint64_t count = UINT64_MAX;
  Duration duration = Duration::max();
  /// Reads and writes run for this long first, unmeasured, so that a write buffer fills.
  Duration warm_up{};
  std::uint64_t seed = 1;
  /// With one, the run goes on past `duration` until the next of its commands is due.
  std::optional<BackgroundPlan> background;

  bool reads() const { return op == BenchOp::read || op == BenchOp::randread; }
  bool manages() const { return op == BenchOp::reset || op == BenchOp::finish; }
  bool writes() const { return !reads() && !manages(); }
};

struct BenchResult {
  std::uint64_t size = 0;  ///< As the plan's, or else the default; 0 where it has no part
  std::uint64_t fill = 0;  ///< Likewise, for the first zone
  Histogram latency;       ///< One sample for each command of the plan's kind
  std::uint64_t bytes = 0;
  /// Without the preparation of zones, but with the resets that writes needed to go on.
  Duration elapsed{};
  std::uint64_t resets = 0;  ///< How many of those
  Histogram background_latency;
  std::uint64_t background_fill = 0;

  /// 0 if no time passed.
  double per_second(std::uint64_t amount) const;
  double iops() const { return per_second(latency.count()); }
};

/// A command of the run failed.
class BenchError : public host::CommandError {
 public:
  BenchError(std::string_view command, nvme::Status status, nvme::Lba lba)
      : host::CommandError(command, status), command_(command), lba_(lba) {}
  std::string_view command() const { return command_; }
  nvme::Lba lba() const { return lba_; }

 private:
  std::string_view command_;
  nvme::Lba lba_;
};

/// Destroys the data of the zones that it uses, unless the plan says `written`. The link must
/// have nothing outstanding, and has nothing afterwards. A plan that does not fit the drive throws
/// UsageError before anything is changed.
BenchResult run_bench(host::Client& client, const BenchPlan& plan);

}  // namespace furrow::bench
