#include <csignal>
#include <filesystem>
#include <fstream>
#include <map>

#include "drive/probe.hpp"

namespace furrow::test {
namespace {

/// The blocked signals of each thread, by its name.
std::map<std::string, std::uint64_t> signal_masks() {
  std::map<std::string, std::uint64_t> masks;
  for (const auto& task : std::filesystem::directory_iterator("/proc/self/task")) {
    std::ifstream status(task.path() / "status");
    std::string name;
    for (std::string word; status >> word;) {
      if (word == "Name:") status >> name;
      if (word == "SigBlk:") status >> std::hex >> masks[name];
    }
  }
  return masks;
}

TEST(Threads, AreNamedAndLeaveSignalsToTheProgram) {
  Probe drive(small_profile(), Backing::file);
  ASSERT_OK(drive.write(0, 1));
  ASSERT_OK(drive.send(ZoneAction::reset, 0));
  ASSERT_OK(drive.client().flush().status);

  const auto masks = signal_masks();
  for (const char* name : {"furrow-sync", "furrow-maintain"}) {
    ASSERT_TRUE(masks.contains(name)) << name;
    for (const int signal : {SIGHUP, SIGINT, SIGTERM, SIGUSR1, SIGALRM, SIGCHLD, SIGRTMIN}) {
      EXPECT_EQ(masks.at(name) >> (signal - 1) & 1, 1) << name << ", signal " << signal;
    }
  }
}

}  // namespace
}  // namespace furrow::test
