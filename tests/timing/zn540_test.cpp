// The zn540 profile against the measurements of a real one, through the whole drive. Its parameters
// were fitted to one half of them, and these tests take the other.

#include <gtest/gtest.h>

#include <bit>
#include <cmath>
#include <fstream>
#include <iostream>
#include <map>
#include <numeric>
#include <sstream>

#include "profile/builtin.hpp"
#include "timing/timed_drive.hpp"

namespace furrow::test {
namespace {

using namespace std::chrono_literals;
using bench::BenchOp;

struct Row {
  std::string line;
  std::map<std::string, std::string> cells;

  double number(const std::string& column) const { return std::stod(cells.at(column)); }
  std::uint32_t count(const std::string& column) const {
    return static_cast<std::uint32_t>(number(column));
  }
  BenchOp op(const std::string& column) const {
    static const std::map<std::string, BenchOp> ops = {
        {"write", BenchOp::write},   {"append", BenchOp::append}, {"randread", BenchOp::randread},
        {"read", BenchOp::randread}, {"reset", BenchOp::reset},   {"finish", BenchOp::finish}};
    return ops.at(cells.at(column));
  }
};

std::vector<Row> rows_of(const std::string& name) {
  std::ifstream file(FURROW_MEASUREMENTS "/" + name);
  std::string header;
  std::getline(file, header);
  std::vector<Row> rows;
  for (std::string line; std::getline(file, line);) {
    Row& row = rows.emplace_back(Row{line});
    std::istringstream columns(header);
    std::istringstream cells(line);
    for (std::string column; std::getline(columns, column, ',');)
      std::getline(cells, row.cells[column], ',');
  }
  return rows;
}

class Errors {
 public:
  explicit Errors(std::string name, double most = INFINITY) : name_(std::move(name)), most_(most) {}

  void add(const Row& row, double modelled, double measured) {
    all_.push_back(std::abs(modelled / measured - 1));
    EXPECT_LE(all_.back(), most_) << name_ << " of " << row.line << ": " << modelled << " for "
                                  << measured;
  }

  void expect(std::size_t count, double most_mean) const {
    ASSERT_EQ(all_.size(), count) << name_;
    const double mean = std::reduce(all_.begin(), all_.end()) / static_cast<double>(count);
    std::cout << name_ << ": " << count << " figures, mean error " << 100 * mean << "%, worst "
              << 100 * std::ranges::max(all_) << "%\n";
    EXPECT_LE(mean, most_mean) << name_;
  }

 private:
  std::string name_;
  double most_;
  std::vector<double> all_;
};

profile::Profile zn540() {
  profile::Profile profile = profile::builtin_profile("zn540").profile();
  profile.zones = 64;
  return profile;
}

bench::BenchPlan transfers_of(const Row& row, std::uint32_t zones, std::uint32_t depth) {
  bench::BenchPlan plan{
      .op = row.op("op"), .size = row.count("size_bytes"), .depth = depth, .zones = zones};
  if (plan.reads()) plan.fill = 3 * 1024;
  // The real runs reset no zone of their own.
  if (plan.writes()) plan.span = 4 * zones;
  plan.warm_up = plan.reads() ? 2ms : 50ms;
  return plan;
}

double microseconds_of(const bench::Histogram& latency, double percent) {
  return us(latency.percentile(percent));
}

TEST(Zn540, SingleLoadsAndTheirPercentiles) {
  Errors means("rates and mean latencies", 0.10);
  Errors medians("p50");
  Errors tails("p99");
  for (const Row& row : rows_of("zn540-percentiles.csv")) {
    bench::BenchPlan plan = transfers_of(row, row.count("zones"), row.count("depth_per_zone"));
    const std::uint64_t size = row.count("size_bytes");
    const bool was_fitted =
        (std::bit_width(size) + std::bit_width(plan.zones) + std::bit_width(plan.depth)) % 2 == 1;
    // Deeper queues tell only the rate, and take long to simulate.
    if (was_fitted || size * plan.zones * plan.depth > 32 * mib) continue;
    plan.duration = plan.reads() || size == 4 * kib ? 100ms : 500ms;
    const bench::BenchResult model = TimedDrive(zn540()).run(plan);
    means.add(row, model.iops(), row.number("iops"));
    means.add(row, model.latency.mean().count(), row.number("mean_us"));
    medians.add(row, microseconds_of(model.latency, 50),
                row.number("p50_us") + row.number("submit_us"));
    tails.add(row, microseconds_of(model.latency, 99),
              row.number("p99_us") + row.number("submit_us"));
  }
  for (const Row& row : rows_of("zn540.csv")) {
    const BenchOp op = row.op("op");
    if (op != BenchOp::finish && (op != BenchOp::reset || row.count("fill_blocks") != 137856))
      continue;
    const bench::BenchPlan plan{.op = op, .fill = row.count("fill_blocks"), .count = 1};
    means.add(row, TimedDrive(zn540()).run(plan).latency.mean().count(), row.number("mean_us"));
  }
  means.expect(195, 0.03);
  medians.expect(95, 0.15);
  tails.expect(95, 0.15);
}

TEST(Zn540, SlowdownsBesideFinishAndReset) {
  Errors foreground("slowdown of reads and writes", 0.30);
  Errors background("slowdown of finish and reset", 0.30);
  const std::vector<Row> rows = rows_of("zn540-mixed.csv");
  for (std::size_t index = 0; index < rows.size(); index += 2) {
    const Row& row = rows[index];
    bench::BackgroundPlan other{row.op("background")};
    if (row.cells.at("pace_per_s") != "back-to-back") other.pace = row.number("pace_per_s");
    profile::Profile profile = zn540();
    profile.timing.link_us += 3.5;  // What fio added to each command
    // A finish takes in proportion to its zone, so smaller ones at a faster pace disturb as much.
    while (other.op == BenchOp::finish && other.pace != 0 && other.pace < 1 &&
           profile.zone_capacity > 32 * mib) {
      profile.zone_capacity = round_up(profile.zone_capacity / 2, profile.zrwa_granularity);
      other.pace *= 2;
    }

    bench::BenchPlan plan = transfers_of(row, row.count("jobs"), row.count("depth_per_job"));
    plan.duration = 100ms;
    const double alone = TimedDrive(profile).run(plan).iops();
    plan.background = other;
    const bench::BenchResult both = TimedDrive(profile).run(plan);
    foreground.add(row, alone / both.iops(), row.number("alone_iops") / row.number("iops"));
    if (row.cells.at("background_mean_us").empty()) continue;
    const bench::BenchResult by_itself = TimedDrive(profile).run({.op = other.op, .count = 1});
    background.add(row, both.background_latency.mean() / by_itself.latency.mean(),
                   row.number("background_mean_us") / row.number("background_alone_us"));
  }
  foreground.expect(57, 0.10);
  background.expect(36, 0.10);
}

}  // namespace
}  // namespace furrow::test
