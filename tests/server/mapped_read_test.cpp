// Reads that are copied from the image's mapping, and prefetched there.

#include <filesystem>

#include "served_drive.hpp"
#include "support/temp_dir.hpp"

namespace furrow::test {
namespace {

using nvme::IoOpcode;
using nvme::Status;

struct ImageInFolder {
  std::unique_ptr<store::Store> make_image() const {
    image::create_image(path, {.conventional = true, .size = 64 * mib}, false);
    return store::open(path);
  }

  TempDir folder;
  std::filesystem::path path = folder / "drive.img";
};

class MappedReads : protected ImageInFolder, public ServedDrive {
 protected:
  static constexpr std::uint32_t blocks = 32;

  MappedReads() : ServedDrive(make_image()) {
    EXPECT_TRUE(host.call(block_command(IoOpcode::write, 0, blocks), data).completion.ok());
  }

  /// In one segment, so that they reach the drive together.
  void send_together(const std::vector<nvme::Command>& reads, std::size_t bytes) {
    Buffer all;
    for (std::uint16_t id = 0; const nvme::Command& read : reads) {
      append(all, host.capsule(by_transport(read, id++, bytes)));
    }
    host.send(all);
  }

  Buffer data = pattern(std::size_t{blocks} * block, 1);
  Controller controller = attach();
  RawHost host = io_queue(controller);
};

TEST_F(MappedReads, LargeOnesInARowArriveWhole) {
  const std::vector reads(30, block_command(IoOpcode::read, 0, blocks));
  send_together(reads, data.size());
  // The data of a whole batch comes before its first response.
  Buffer received;
  for (std::size_t id = 0; id < reads.size(); ++id) {
    const Reply reply = host.reply();
    append(received, reply.data);
    ASSERT_EQ(reply.completion.id, id);
    ASSERT_GE(received.size(), (id + 1) * data.size());
    ASSERT_TRUE(std::ranges::equal(Bytes(received).subspan(id * data.size(), data.size()), data));
  }
  EXPECT_EQ(received.size(), reads.size() * data.size());
}

TEST_F(MappedReads, BadOnesInABatchFailAlone) {
  nvme::Command elsewhere = block_command(IoOpcode::read, 0);
  elsewhere.nsid = 7;
  send_together(
      {elsewhere, block_command(IoOpcode::read, ~nvme::Lba{0}), block_command(IoOpcode::read, 0)},
      block);
  const Reply first = host.reply();
  EXPECT_FALSE(first.completion.ok());
  EXPECT_TRUE(std::ranges::equal(first.data, Bytes(data).first(block))) << "the third's";
  EXPECT_EQ(host.reply().completion.status(), Status::lba_out_of_range);
  EXPECT_TRUE(host.reply().completion.ok());
}

TEST_F(MappedReads, AFileCutShortFailsThemAndNotTheServer) {
  std::filesystem::resize_file(path, 0);
  send_together(std::vector(2, block_command(IoOpcode::read, 0)), block);
  EXPECT_EQ(host.reply().completion.status(), Status::unrecovered_read_error);
  EXPECT_EQ(host.reply().completion.status(), Status::unrecovered_read_error);
  const Reply large = host.call(block_command(IoOpcode::read, 0, blocks), {}, data.size());
  EXPECT_EQ(large.completion.status(), Status::unrecovered_read_error);
  EXPECT_TRUE(large.data.empty());
}

}  // namespace
}  // namespace furrow::test
