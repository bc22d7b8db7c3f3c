// Many writes in flight to one zone, each to a block that the host has chosen. NVMe may execute
// them in any order. A zone without a ZRWA would refuse that, and Zone Append would choose the
// blocks itself. The times are those of a modelled ZN540.

#include <furrow/furrow.hpp>

#include <algorithm>
#include <iostream>
#include <numeric>
#include <random>

namespace {

constexpr std::uint32_t blocks = 2048;
using Block = std::array<std::uint32_t, 1024>;

/// Writes `data` to the zone, `depth` blocks at a time, and returns how long that took.
furrow::Duration fill(furrow::Drive& drive, furrow::ZoneIndex zone, std::span<const Block> data,
                      std::uint32_t depth) {
  const furrow::Lba start = drive.geometry().zone_start(zone);
  const std::uint32_t window = drive.geometry().zrwa_size;
  const furrow::Duration began = drive.now();
  drive.open_zone(zone, furrow::Zrwa::yes).check();

  // Neighbours are shuffled here, as queues and drives might shuffle them.
  std::vector<std::uint32_t> order(blocks);
  std::iota(order.begin(), order.end(), 0);
  std::minstd_rand random(zone + 1);
  for (auto at = order.begin(); at != order.end(); at += 16) std::shuffle(at, at + 16, random);

  std::vector<bool> done(blocks);
  std::uint32_t sent = 0;
  std::uint32_t whole = 0;  // Every block below this is done
  for (std::uint32_t flushed = 0; flushed < blocks;) {
    // A write beyond the window would make the drive flush, perhaps over a block still on its way.
    for (; sent < blocks && order[sent] < flushed + window && drive.outstanding() < depth; ++sent) {
      const std::uint32_t block = order[sent];
      drive.submit_write(block, start + block, std::as_bytes(std::span(data[block])));
    }
    const furrow::Completion completion = drive.wait();
    if (!completion.ok()) throw furrow::StatusError("write", completion.status);
    done[completion.tag] = true;
    while (whole < blocks && done[whole]) ++whole;

    for (; whole >= flushed + window / 4; flushed += window / 4) {
      drive.flush_zrwa(start + flushed + window / 4 - 1).check();
    }
  }
  return drive.now() - began;
}

}  // namespace

int main() try {
  furrow::Drive drive = furrow::Drive::in_memory("--profile zn540", {.timing = true});
  std::vector<Block> data(blocks);
  for (std::uint32_t index = 0; index < blocks; ++index) data[index].fill(index);

  furrow::ZoneIndex zone = 0;
  for (const std::uint32_t depth : {1, 2, 8}) {
    const std::chrono::duration<double> taken = fill(drive, zone, data, depth);
    std::cout << "depth " << depth << ": " << static_cast<int>(blocks / taken.count())
              << " writes a second\n";

    const furrow::Zone written = drive.zone(zone++).check();
    if (written.write_pointer != written.start + blocks) throw std::runtime_error("wrong pointer");
    for (std::uint32_t index = 0; index < blocks; ++index) {
      Block block{};
      drive.read(written.start + index, std::as_writable_bytes(std::span(block))).check();
      if (block != data[index]) throw std::runtime_error("a block is out of place");
    }
  }
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
