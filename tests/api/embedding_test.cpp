// Making drives, and what is special to those in this process.

#include <fcntl.h>
#include <furrow/furrow.hpp>
#include <sys/resource.h>

#include <algorithm>
#include <map>

#include "api/support.hpp"

namespace furrow::test {
namespace {

using namespace std::chrono_literals;

TEST(Settings, AreTheFlagsOfCreate) {
  const Drive drive = Drive::in_memory(
      " --zones=5\n--zone-size '4 MiB' --zone-capacity=\"2 MiB\" --max-append 64\\ KiB "
      "--no-explicit-flush --read-across-zones");
  const Geometry& it = drive.geometry();
  EXPECT_EQ(
      std::tuple(it.zones, it.zone_size, it.max_append, it.explicit_flush, it.read_across_zones),
      std::tuple(5U, 1024U, 16U, false, true));
  EXPECT_EQ(Drive::in_memory("--zones 20 --profile zn540").zone(19).check().capacity, 1077U * 256);
  EXPECT_EQ(Drive::in_memory().geometry().zones, 128U);
  EXPECT_EQ(Drive::open("memory:zn540").geometry().zones, 904U);
  EXPECT_EQ(Drive::in_memory("--metadata-size 8").geometry().metadata_bytes, 8U);
}

TEST(Embedding, NeverTakesTheNumberOfAClosedStandardStream) {
  const ScratchImage image;
  const auto with_streams_closed = [&] {
    for (const int stream : {0, 1, 2}) ::close(stream);
    const Drive drive = Drive::create(image.path, "--zones 4");
    const Server server = drive.serve();
    const Drive remote = Drive::open(server.target());
    ::_exit(
        std::ranges::any_of(std::array{0, 1, 2}, [](int fd) { return ::fcntl(fd, F_GETFD) >= 0; }));
  };
  EXPECT_EXIT(with_streams_closed(), testing::ExitedWithCode(0), "");
}

TEST(Settings, MistakesAreNamed) {
  const std::map<std::string, std::string> mistakes = {
      {"--zone-sise=4M", "'--zone-sise' is no setting; did you mean --zone-size?"},
      {"--zone-size 4 MiB", "'MiB' is no setting; a value follows its flag, in quotes"},
      {"--zones", "--zones needs a value: --zones N"},
      {"--zones --excursions", "--zones needs a value"},
      {"--zones many", "--zones: "},
      {"--zones 3 --zones 4", "--zones is given twice"},
      {"--excursions=no", "takes no value"},
      {"--excursions --no-excursions", "not both"},
      {"--name 'open", "do not close it"},
      {"--profile zn450", "zn540"},
      {"--zone-size 1M --zone-capacity 2M", "--zone-capacity"}};
  for (const auto& mistake : mistakes) {
    EXPECT_REFUSED(Drive::in_memory(mistake.first), UsageError, mistake.second);
  }
}

TEST(Embedding, AConventionalNamespaceHasNoZones) {
  Drive drive = Drive::in_memory("--conventional --size 1M");
  EXPECT_TRUE(drive.write(200, blocks(1)).ok());
  EXPECT_REFUSED(drive.zone(0), UsageError, "conventional");
  EXPECT_REFUSED(drive.zones(), UsageError, "conventional");
  EXPECT_REFUSED(drive.changed_zones(), UsageError, "conventional");
}

TEST(Embedding, OptionsThatCannotApplyAreErrorsAndLeaveNoImage) {
  const ScratchImage image;
  EXPECT_REFUSED(Drive::create(image.path, small, {.nsid = 2}), Error, "no namespace 2");
  EXPECT_REFUSED(Drive::create(image.path, small, {.host_nqn = "me"}), UsageError, "not an NQN");
  EXPECT_REFUSED(Drive::create(image.path, small, {.queue_depth = 0}), UsageError, "at least 1");
  EXPECT_REFUSED(Drive::create(image.path, small, {.timeout = 0s}), UsageError, "more than 0");
  const Server server = Drive::create(image.path, small).serve();
  EXPECT_REFUSED(Drive::create(image.path), Error, "already exists; open it");
  EXPECT_REFUSED(Drive::open(server.target(), {.timing = true}), UsageError, "in this process");
  EXPECT_REFUSED(Drive::open(server.target()).serve(), UsageError, "in this process");
  EXPECT_REFUSED(Drive::in_memory(small, {.timing = true}).serve(), UsageError, "ClockKind::real");
  EXPECT_TRUE(Drive::open(server.target(), {.timeout = Duration::max()}).flush().ok());
}

TEST(Embedding, ADriveLastsAsLongAsAnyUserAndPrintsNothing) {
  const ScratchImage image;
  testing::internal::CaptureStderr();
  std::array<std::size_t, 3> order = {0, 1, 2};
  Drive::create(image.path, small).close();
  Lba next = 0;
  do {
    std::optional<Drive> first = Drive::open(image.path);
    std::optional<Drive> second = first->connect();
    std::optional<Server> server = second->serve();
    for (const std::size_t leaving : order) {
      Drive user = server ? Drive::open(server->target()) : (first ? first : second)->connect();
      EXPECT_EQ(user.append(0, blocks(1)).check(), next++);
      user.close();
      leaving == 0 ? first.reset() : leaving == 1 ? second.reset() : server.reset();
    }
  } while (std::ranges::next_permutation(order).found);
  EXPECT_EQ(Drive::open(image.path).zone(0).check().state, ZoneState::implicitly_opened);
  EXPECT_EQ(testing::internal::GetCapturedStderr(), "");
}

TEST(Embedding, AServerSaysWhereItIsAndItsEndIsALinkError) {
  Server server = Drive::in_memory(small, {.clock = ClockKind::real, .timing = true}).serve();
  EXPECT_EQ(server.address(), "127.0.0.1");
  EXPECT_EQ(server.nqn(), "nqn.2026-12.dev.furrow:drive");
  EXPECT_EQ(server.target(),
            "tcp://127.0.0.1:" + std::to_string(server.port()) + "/" + server.nqn());
  Drive remote = Drive::open(server.target());
  EXPECT_TRUE(remote.write(0, blocks(1), Fua::yes).ok());
  {
    const Server last = std::move(server);
  }
  EXPECT_REFUSED(server.port(), UsageError, "moved from");  // NOLINT(bugprone-use-after-move)
  EXPECT_THROW(static_cast<void>(remote.write(1, blocks(64))), LinkError);
  EXPECT_REFUSED(remote.submit_flush(1), LinkError, "reconnect");
  EXPECT_EQ(remote.outstanding(), 0U);
}

TEST(Clock, OfAnImageStartsAtTheWallOrAtItsLatestChange) {
  const ScratchImage image;
  const Duration wall = std::chrono::system_clock::now().time_since_epoch();
  Drive drive = Drive::create(image.path, small);
  EXPECT_EQ(std::chrono::round<std::chrono::days>(drive.now() - wall).count(), 0);
  drive.advance(1000h);
  const Duration recommended = drive.now();
  drive.finish_zone(0).check();
  drive.recommend_reset(0).check();
  drive.close();

  drive = Drive::open(image.path);
  EXPECT_EQ(drive.now(), recommended);
  drive.advance(9s);
  EXPECT_TRUE(drive.zone(0).check().reset_recommended);
  drive.advance(1s);
  EXPECT_FALSE(drive.zone(0).check().reset_recommended);
  drive.close();
  EXPECT_GE(Drive::open(image.path, {.clock = ClockKind::real}).now(), recommended + 10s);
}

TEST(Clock, MovesByExactlyWhatIsWaited) {
  Drive drive = Drive::in_memory(small + " --reset-recommended-after 100");
  drive.enable_zone_events().check();
  EXPECT_FALSE(drive.next_event(Duration::max()));
  EXPECT_FALSE(drive.next_event(Duration::min()));
  EXPECT_EQ(drive.now(), 0s);
  drive.finish_zone(0).check();
  EXPECT_TRUE(drive.next_event(Duration::max()));
  EXPECT_EQ(drive.now(), 100s);

  drive.changed_zones().check();
  EXPECT_FALSE(drive.poll(1h));
  EXPECT_EQ(drive.now(), 1h + 100s);
  EXPECT_TRUE(drive.next_event());
  // The zone's recommendations come and go for ever, but none is told until the log is read.
  EXPECT_FALSE(drive.next_event(Duration::max()));
  EXPECT_LT(drive.now(), 2h);
}

TEST(Clock, TimesCommandsTheSameOnEveryRun) {
  const auto run = [] {
    Drive drive = Drive::in_memory(small, {.timing = true});
    const auto data = blocks(4);
    drive.submit_write(1, 0, data, Fua::yes);
    EXPECT_FALSE(drive.poll());
    EXPECT_TRUE(drive.poll(Duration::max()).value().ok());
    return drive.now();
  };
  EXPECT_GT(run(), 0s);
  EXPECT_EQ(run(), run());
}

/// Makes the drive warn, by a write that its image has no room for.
[[noreturn]] void exit_after_a_warning(const std::string& path, bool heard) {
  std::array<int, 2> ends{};
  if (!heard && ::pipe(ends.data()) == 0) {
    ::close(ends[0]);
    ::dup2(ends[1], STDERR_FILENO);
  }
  const rlimit limit{.rlim_cur = 1U << 30, .rlim_max = 1U << 30};
  ::setrlimit(RLIMIT_FSIZE, &limit);
  std::_Exit(Drive::open(path).append(100, blocks(1)).ok() ? 1 : 0);
}

TEST(EmbeddingDeathTest, AWarningGoesToStandardErrorAndSurvivesABrokenPipe) {
  const ScratchImage image;
  Drive::create(image.path).close();
  EXPECT_EXIT(exit_after_a_warning(image.path, true), testing::ExitedWithCode(0),
              "furrow: warning: ");
  EXPECT_EXIT(exit_after_a_warning(image.path, false), testing::ExitedWithCode(0), "");
}

TEST(Embedding, NamesPrint) {
  EXPECT_EQ(testing::PrintToString(Status::zone_full), "Zone Is Full (1/B9h)");
  EXPECT_EQ(testing::PrintToString(ZoneState::implicitly_opened), "implicitly-opened");
  EXPECT_STREQ(library_version(), FURROW_VERSION);
}

}  // namespace
}  // namespace furrow::test
