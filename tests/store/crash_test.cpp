// Seeded workloads against a plain model, with kills, failed writes and loss of power.

#include <gtest/gtest.h>

#include <cstdlib>

#include "store/simulated_disk.hpp"
#include "store/store.hpp"

namespace furrow::store::test {
namespace {

constexpr RegionIndex regions = 3;
constexpr std::uint64_t region_bytes = 24 * kib;
constexpr std::uint32_t extension_bytes = 640;

/// All that can be seen of a region.
struct View {
  explicit View(const BlockFormat& with, const RegionState& in = {})
      : format(with),
        state(in),
        kinds(region_bytes / with.block_bytes),
        metadata(kinds.size() * with.metadata_bytes) {}

  View(const Store& store, RegionIndex region)
      : View(store.blueprint().format, store.state(region)) {
    const auto blocks = static_cast<std::uint32_t>(kinds.size());
    EXPECT_FALSE(store.read({region, 0, blocks}, data, metadata));
    EXPECT_FALSE(store.read_extension(region, extension));
    for (std::uint32_t at = 0; at < blocks;) {
      const Run run = store.first_run({region, at, blocks - at});
      std::fill_n(kinds.begin() + at, run.blocks, run.kind);
      at += run.blocks;
    }
  }

  void set(Extent extent, BlockKind kind, Bytes new_data, Bytes new_metadata) {
    std::fill_n(kinds.begin() + extent.first, extent.blocks, kind);
    copy_bytes(new_data, MutableBytes(data).subspan(extent.first * format.block_bytes));
    copy_bytes(new_metadata, MutableBytes(metadata).subspan(extent.first * format.metadata_bytes));
  }

  bool operator==(const View&) const = default;

  BlockFormat format;
  RegionState state;
  std::vector<BlockKind> kinds;
  Buffer data = Buffer(region_bytes);
  Buffer metadata;
  Buffer extension = Buffer(extension_bytes);
};

/// A region at the last sync, and after each change since.
using History = std::vector<View>;

/// Each sector written in place may hold any of its values since the last sync.
bool explains_in_place(const History& history, const View& seen) {
  for (std::size_t at = 0; at < region_bytes; at += sector_bytes) {
    const auto agrees = [&](const View& view) {
      return std::memcmp(&view.data[at], &seen.data[at], sector_bytes) == 0;
    };
    if (std::ranges::none_of(history, agrees)) return false;
  }
  return std::ranges::any_of(history, [&](const View& view) {
    return view.format == seen.format && view.state == seen.state && view.kinds == seen.kinds &&
           view.extension == seen.extension;
  });
}

enum class Trouble : std::uint8_t { none_in_memory, kills, full_disk, power_loss };

class Workload {
 public:
  Workload(std::uint64_t seed, Trouble trouble) : dice_{seed}, chaos_{seed, 1}, trouble_(trouble) {
    const Shape shape{regions,
                      region_bytes,
                      extension_bytes,
                      seed % 3 == 0,
                      static_cast<std::uint32_t>(2 + dice_.below(40)),
                      (1 + dice_.below(32)) * kib};
    const Blueprint blueprint{.shape = shape, .format = any_format()};
    in_place_ = shape.in_place;
    histories_.assign(regions, {View(blueprint.format)});
    if (trouble == Trouble::none_in_memory) {
      store_ = create_in_memory(blueprint);
      return;
    }
    SimulatedFile file(disk_);
    create(file, blueprint);
    disk_.before = [this](Call call, Range /*range*/) {
      if (trouble_ == Trouble::power_loss) cut_power(disk_, true);
      const bool fails = may_fail_ && call == Call::write && chaos_.chance(0.15);
      return fails ? make_error_code(std::errc::no_space_on_device) : std::error_code{};
    };
    reopen();
  }

  void step() {
    const std::uint64_t roll = dice_.below(100);
    if (roll < 82) {
      change_region(roll);
    } else if (roll < 88) {
      EXPECT_FALSE(store_->sync());
      note_durable();
    } else if (roll < 94) {
      store_->maintain(true);
    } else if (roll < 95) {
      reformat();
    } else if (trouble_ != Trouble::none_in_memory) {
      if (roll < 97) {
        EXPECT_FALSE(store_->close({}, noise(700)));
      }
      reopen();
    }
    for (RegionIndex region = 0; region < regions; ++region) {
      EXPECT_TRUE(View(*store_, region) == histories_[region].back()) << "region " << region;
    }
  }

  int crashes() const { return crashes_; }

 private:
  BlockFormat any_format() {
    return {dice_.chance(0.8) ? 512U : 4096U, static_cast<std::uint16_t>(dice_.below(2) * 24)};
  }

  Buffer noise(std::size_t size) {
    Buffer bytes(size);
    for (std::size_t at = 0; at + 8 <= size; at += 128) put(bytes, at, dice_.next());
    return bytes;
  }

  RegionState any_state() { return load<RegionState>(noise(sizeof(RegionState))); }

  void note_durable() {
    for (History& history : histories_) history.erase(history.begin(), history.end() - 1);
  }

  void reopen() {
    store_.reset();
    store_ = open(std::make_unique<SimulatedFile>(disk_));
  }

  void reformat() {
    const BlockFormat format = any_format();
    const RegionState state = dice_.chance(0.5) ? any_state() : RegionState{};
    for (History& history : histories_) history.emplace_back(format, state);
    EXPECT_FALSE(store_->reformat(format, [&](RegionIndex) { return state; }));
    note_durable();
  }

  void change_region(std::uint64_t roll) {
    const auto region = static_cast<RegionIndex>(dice_.below(regions));
    History& history = histories_[region];
    View& next = history.emplace_back(history.back());
    if (roll % 4 != 0) next.state = any_state();
    const auto dense = std::ranges::find(next.kinds, BlockKind::unwritten) - next.kinds.begin();
    const std::uint64_t first = (dice_.chance(0.5) ? dense : dice_.next()) % next.kinds.size();
    const std::uint64_t blocks =
        1 + dice_.below(std::min<std::size_t>(next.kinds.size() - first, 9));
    const Extent extent{region, static_cast<std::uint32_t>(first),
                        static_cast<std::uint32_t>(blocks)};
    const BlockFormat format = next.format;

    may_fail_ = trouble_ == Trouble::full_disk && !in_place_;
    std::error_code error;
    if (roll < 52) {
      const Buffer data = noise(blocks * format.block_bytes);
      const Buffer metadata = noise(blocks * format.metadata_bytes);
      const std::size_t cut = dice_.below(blocks) * format.block_bytes;
      const std::array pieces = {Bytes(data).first(cut), Bytes(data).subspan(cut)};
      next.set(extent, BlockKind::written, data, metadata);
      error = store_->write(extent, pieces, metadata, next.state);
    } else if (roll < 64) {
      const BlockKind kind =
          std::array{BlockKind::unwritten, BlockKind::uncorrectable, BlockKind::zeroes}[roll % 3];
      next.set(extent, kind, Buffer(blocks * format.block_bytes),
               Buffer(blocks * format.metadata_bytes));
      error = store_->mark(extent, kind, next.state);
    } else if (roll < 68) {
      error = store_->set_state(region, next.state);
    } else if (roll < 73) {
      next.extension = noise(extension_bytes);
      error = store_->set_extension(region, next.extension, next.state);
    } else {
      next = View(format, next.state);
      error = store_->reset(region, next.state);
    }
    EXPECT_TRUE(!error || may_fail_) << error.message();
    if (error) history.pop_back();
    may_fail_ = false;
  }

  /// Recovers a copy of `disk` that lost power now. With `again`, that recovery may lose it too.
  void cut_power(const SimulatedDisk& disk, bool again) {
    ++crashes_;
    SimulatedDisk left = disk.after_power_loss(chaos_, chaos_.fraction());
    if (again && chaos_.chance(0.1)) {
      left.before = [&](Call /*call*/, Range /*range*/) {
        cut_power(left, false);
        return std::error_code{};
      };
    }
    const auto store = open(std::make_unique<SimulatedFile>(left));
    for (RegionIndex region = 0; region < regions; ++region) {
      const View seen(*store, region);
      const History& history = histories_[region];
      EXPECT_TRUE(in_place_ && seen.format.metadata_bytes == 0
                      ? explains_in_place(history, seen)
                      : std::ranges::count(history, seen) != 0)
          << "region " << region << " at crash " << crashes_;
    }
  }

  Dice dice_;
  Dice chaos_;
  Trouble trouble_;
  bool in_place_ = false;
  bool may_fail_ = false;
  int crashes_ = 0;
  SimulatedDisk disk_;
  std::vector<History> histories_;
  std::unique_ptr<Store> store_;
};

void run_workloads(Trouble trouble, int steps) {
  const char* const asked = std::getenv("FURROW_STORE_SEEDS");
  const std::uint64_t seeds = asked != nullptr ? std::stoull(asked) : 12;
  int crashes = 0;
  for (std::uint64_t seed = 0; seed < seeds; ++seed) {
    Workload workload(seed, trouble);
    for (int step = 0; step < steps; ++step) {
      SCOPED_TRACE(testing::Message() << "seed " << seed << ", step " << step);
      ASSERT_NO_THROW(workload.step());
      if (testing::Test::HasFailure()) return;
    }
    crashes += workload.crashes();
  }
  testing::Test::RecordProperty("crash_points", crashes);
}

TEST(Workload, AgreesWithTheModelInMemory) { run_workloads(Trouble::none_in_memory, 400); }
TEST(Workload, KeepsEveryChangeWhenKilled) { run_workloads(Trouble::kills, 400); }
TEST(Workload, IsUnchangedByWhatAFullDiskFails) { run_workloads(Trouble::full_disk, 400); }
TEST(Workload, KeepsAPrefixWhenPowerIsLostAtAnyCall) { run_workloads(Trouble::power_loss, 120); }

}  // namespace
}  // namespace furrow::store::test
