#pragma once

#include <span>

#include "bench/bench.hpp"
#include "bench/extent.hpp"

namespace furrow::bench {

/// Brings extents to the state that a run starts from, outside of the measured time.
class Preparation {
 public:
  /// `blocks` is what each command of the run moves. The other two outlive it.
  Preparation(host::Client& client, const BenchPlan& plan, std::uint32_t blocks);

  /// Leaves in each extent its capacity for writes, and otherwise what it holds.
  void prepare(std::span<Extent> extents);
  void empty(Extent& extent);

 private:
  std::uint64_t default_fill() const;
  void fill(const Extent& extent);

  host::Client& client_;
  const host::Geometry& geometry_;
  const BenchPlan& plan_;
  std::uint32_t blocks_;
  std::uint64_t piece_;
  Buffer data_;
};

}  // namespace furrow::bench
