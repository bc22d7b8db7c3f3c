#include "check/transcript.hpp"

#include <gtest/gtest.h>

#include <array>
#include <fstream>
#include <sstream>

#include "support/test_drive.hpp"

namespace furrow::test {
namespace {

// The guest's check scenario gives the same file to the real nvme-cli.
TEST(Transcript, SaysEachFormOfCommandAsNvmeCliTakesIt) {
  TestDrive drive(small_profile());
  check::Transcript transcript(drive.link());
  host::Client client(transcript);
  std::string said;
  const auto say = [&](const auto& result) {
    EXPECT_TRUE(result.ok()) << result.command;
    said += transcript.shell_lines().back() + "\n";
  };
  Buffer data(2 * std::size_t{client.geometry().block_bytes});
  const std::array<host::BlockRange, 2> ranges = {{{0, 1}, {2, 2}}};

  say(client.write(0, data));
  say(client.write(2, data, {.fua = true}));
  say(client.append(0, data));
  say(client.write_zeroes({6, 2}));
  say(client.copy(ranges, 8));
  say(client.deallocate(std::span(ranges).first(1)));
  say(client.flush());
  say(client.read(2, data));
  say(client.close(0));
  say(client.send_all(nvme::ZoneAction::open));
  say(client.send_all(nvme::ZoneAction::close));
  say(client.open(64, true));
  say(client.flush_zrwa(67));
  say(client.set_extension(128, Bytes(data).first(nvme::extension_unit), true));
  say(client.finish(192));
  say(client.finish(256));
  say(client.reset(256));
  say(client.inject({.fault = nvme::Fault::read_only, .target = 5}));
  say(client.offline(320));
  say(client.zone(64));
  say(client.receive({.lba = 64}, data));
  say(client.smart_log());

  std::ostringstream expected;
  expected << std::ifstream(FURROW_TRANSCRIPT).rdbuf();
  EXPECT_EQ(said, expected.str());
}

}  // namespace
}  // namespace furrow::test
