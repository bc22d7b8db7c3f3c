// A write-ahead log that rewrites its last block in the ZRWA. Without one, each commit would have
// to be padded to a whole block. The power is cut again and again, in the middle of a commit.

#include <furrow/furrow.hpp>

#include <cstring>
#include <iostream>
#include <random>

namespace {

constexpr std::size_t block_bytes = 4096;

/// Lines of text, in blocks that end with zeros.
class Log {
 public:
  /// Recovers what zone 0 holds.
  explicit Log(furrow::Drive& drive) : drive_(drive) {
    // A zone keeps its ZRWA through a power cut, unless the cut left it empty.
    if (drive.zone(0).check().state == furrow::ZoneState::empty) {
      drive.open_zone(0, furrow::Zrwa::yes).check();
    }
    for (furrow::Lba lba = 0;; ++lba) {
      std::array<char, block_bytes> block{};
      drive.read(lba, std::as_writable_bytes(std::span(block))).check();
      if (block[0] == '\0') break;
      tail_.assign(block.data(), strnlen(block.data(), block.size()));
      tail_lba_ = lba;
      recovered_ += tail_;
    }
  }

  const std::string& recovered() const { return recovered_; }
  std::uint64_t bytes_used() const { return (tail_lba_ + 1) * block_bytes; }

  /// The drive moves the write pointer along behind the tail by itself.
  void write(const std::string& record) {
    if (tail_.size() + record.size() > block_bytes) {
      ++tail_lba_;
      tail_.clear();
    }
    tail_ += record;
    std::string block = tail_;
    block.resize(block_bytes);
    drive_.write(tail_lba_, std::as_bytes(std::span(block))).check();
  }

  void commit() { drive_.flush().check(); }

 private:
  furrow::Drive& drive_;
  std::string recovered_;
  std::string tail_;
  furrow::Lba tail_lba_ = 0;
};

}  // namespace

int main() try {
  furrow::Drive drive = furrow::Drive::in_memory("--zrwa-size 64k");
  std::string committed;
  std::uint64_t commits = 0;
  int lost = 0;

  constexpr unsigned cuts = 50;
  for (unsigned seed = 1; seed <= cuts; ++seed) {
    std::minstd_rand random(seed);
    const auto next_record = [&] {
      return std::to_string(commits) + std::string(random() % 200, '.') + '\n';
    };

    Log log(drive);
    for (auto left = random() % 80; left != 0; --left, ++commits) {
      const std::string record = next_record();
      log.write(record);
      log.commit();
      committed += record;
    }
    const std::string doubtful = next_record();
    log.write(doubtful);
    drive.cut_power(seed).check();

    const std::string found = Log(drive).recovered();
    if (found != committed && found != committed + doubtful) {
      throw std::runtime_error("the log is wrong after cut " + std::to_string(seed));
    }
    if (found == committed) ++lost;
    committed = found;
  }

  const std::uint64_t used = Log(drive).bytes_used();
  std::cout << "All " << commits << " commits survived " << cuts << " power cuts, which lost "
            << lost << " uncommitted records.\nThe log takes " << used << " bytes, and saves "
            << commits * block_bytes - used << " against padding every commit.\n";
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
