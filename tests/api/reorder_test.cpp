// Drive::reorder, in this process and through a server.

#include <furrow/furrow.hpp>

#include <algorithm>
#include <set>

#include "api/support.hpp"

namespace furrow::test {
namespace {

using Tags = std::vector<std::uint64_t>;

class Reordering : public testing::TestWithParam<bool> {
 protected:
  Drive& host() { return remote ? *remote : owner; }

  void SetUp() override {
    if (!GetParam()) return;
    server = owner.serve();
    remote = Drive::open(server->target());
  }

  /// The order of completion, which must be that of execution too.
  Tags append_together(std::size_t count, std::size_t size = 1) {
    host().reset_zone(0).check();
    std::vector<std::vector<std::byte>> data;
    for (std::size_t tag = 0; tag < count; ++tag) {
      data.push_back(blocks(size, static_cast<char>(tag)));
      host().submit_append(tag, 0, data.back());
    }
    Tags tags;
    while (host().outstanding() != 0) {
      const Completion done = host().wait();
      EXPECT_TRUE(done.ok());
      EXPECT_EQ(done.result, tags.size() * size);
      tags.push_back(done.tag);
    }
    for (std::size_t place = 0; place < count; ++place) {
      auto back = blocks(size, '?');
      host().read(place * size, back).check();
      EXPECT_TRUE(back == data[tags[place]]) << place;
    }
    return tags;
  }

  Drive owner = Drive::in_memory("--zones 4 --zone-size 16M --max-transfer 1M --max-append 1M");
  std::optional<Server> server;
  std::optional<Drive> remote;
};

INSTANTIATE_TEST_SUITE_P(Over, Reordering, testing::Bool(),
                         [](const auto& link) { return link.param ? "served" : "memory"; });

TEST_P(Reordering, TheSeedDecidesWhereAppendsLand) {
  EXPECT_TRUE(std::ranges::is_sorted(append_together(8)));
  owner.reorder(1);
  const Tags first = append_together(8);
  EXPECT_FALSE(std::ranges::is_sorted(first));
  EXPECT_NE(append_together(8), first);
  owner.reorder(2);
  EXPECT_NE(append_together(8), first);
  owner.reorder(1);
  EXPECT_EQ(append_together(8), first);
}

TEST_P(Reordering, EveryOrderComesUp) {
  owner.reorder(3);
  std::set<Tags> orders;
  for (int round = 0; round < 500 && orders.size() < 24; ++round) orders.insert(append_together(4));
  EXPECT_EQ(orders.size(), 24U);
}

TEST_P(Reordering, LongAndLargeBatchesAreNotCut) {
  // With more than 64 commands, and then with data too large for a capsule.
  for (const auto& [count, size] : {std::pair{120U, 1U}, std::pair{24U, 64U}}) {
    owner.reorder(4);
    const Tags tags = append_together(count, size);
    EXPECT_GE(*std::max_element(tags.begin(), tags.begin() + count / 4), count * 2 / 3);
  }
}

TEST_P(Reordering, EachReadGetsItsOwnDataWhenOneFails) {
  for (char fill = 0; fill < 8; ++fill) host().append(0, blocks(1 + fill, fill)).check();
  owner.reorder(5);
  std::vector<std::vector<std::byte>> back;
  for (std::uint64_t tag = 0; tag < 8; ++tag) {
    back.push_back(blocks(1 + tag, '?'));
    host().submit_read(tag, tag == 3 ? host().geometry().blocks : tag * (tag + 1) / 2, back.back());
  }
  Tags tags;
  while (host().outstanding() != 0) {
    const Completion done = host().wait();
    tags.push_back(done.tag);
    EXPECT_EQ(done.ok(), done.tag != 3);
    EXPECT_TRUE(!done.ok() || back[done.tag] == blocks(1 + done.tag, static_cast<char>(done.tag)));
  }
  EXPECT_FALSE(std::ranges::is_sorted(tags));
}

TEST(Reorder, APowerCutDoesNotOvertakeCommandsThatAreHeld) {
  Drive drive = Drive::in_memory(small);
  drive.reorder(1);
  const auto data = blocks(1);
  drive.submit_append(0, 0, data);
  drive.cut_power(0, Keep::all).check();
  EXPECT_EQ(drive.zone(0).check().write_pointer, 1U);
}

TEST(Reorder, IsOnlyForADriveInThisProcess) {
  const Server server = Drive::in_memory(small).serve();
  EXPECT_REFUSED(Drive::open(server.target()).reorder(1), UsageError, "furrow serve --reorder");
}

}  // namespace
}  // namespace furrow::test
