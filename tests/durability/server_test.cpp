// The real furrow serve on a real file: killed under load, and out of room.

#include <nlohmann/json.hpp>
#include <sched.h>
#include <sys/mount.h>
#include <sys/resource.h>

#include <thread>

#include "attach/target.hpp"
#include "cli/program.hpp"
#include "durability/step.hpp"
#include "image/image.hpp"
#include "store/format/format.hpp"

namespace furrow::test {
namespace {

using nvme::Status;

/// Serves d.img, with a host connected.
struct Served {
  explicit Served(const TempDir& folder)
      : program(folder, "serve d.img --listen 127.0.0.1:0 --json --quiet"),
        link(attach::open_target(
            nlohmann::json::parse(program.read(true))["target"].get<std::string>())),
        client(*link) {}

  Program program;
  std::unique_ptr<host::Link> link;
  host::Client client;
};

/// A workload rehearsed on a drive in memory, to learn what each command does.
class Load {
 public:
  Load(Dice& dice, const store::Blueprint& blueprint) : cues_(1 + dice.below(300) + 2 * depth) {
    PoweredDrive twin(store::create_in_memory(blueprint));
    start_ = look_at(twin.client);
    for (std::size_t index = 0; index < cues_.size(); ++index) {
      Cue& cue = cues_[index];
      cue.step = Step::choose(dice, twin.client);
      cue.status = cue.step.run(twin.client);
      cue.after = look_at(twin.client, cue.step.zone);
      cue.operation = {.command = cue.step.command, .data = cue.step.data, .tag = index};
    }
  }

  /// Keeps the queue full, and kills the server `delay` after it last filled it.
  void play(Served& served, std::chrono::microseconds delay) {
    while (sent_ < cues_.size() - depth) {
      collect(*served.link, sent_ != 0);
      while (sent_ - completed_ < depth) served.link->submit(cues_[sent_++].operation);
    }
    // A link holds commands back until it is polled.
    collect(*served.link, false);
    std::this_thread::sleep_for(delay);
    EXPECT_EQ(served.program.stop(SIGKILL), -1);
    try {
      while (completed_ < sent_) collect(*served.link, true);
    } catch (const host::LinkError&) {
      interrupted_ = true;
    }
  }

  Promise promise() const {
    Promise promise(start_);
    for (const Cue& cue : std::span(cues_).first(sent_)) {
      promise.allow(cue.step.zone, cue.after);
      if (cue.completed) promise.make_durable(cue.step.zone);
    }
    return promise;
  }

  std::size_t completed() const { return completed_; }
  bool was_interrupted() const { return interrupted_; }

 private:
  static constexpr std::size_t depth = 32;

  struct Cue {
    Step step;
    Status status{};
    ZoneView after;
    host::Operation operation;
    bool completed = false;
  };

  void collect(host::Link& link, bool wait) {
    std::array<host::Operation*, depth> done{};
    const std::size_t count = wait && completed_ < sent_ ? link.wait(done) : link.poll(done);
    for (const host::Operation* operation : std::span(done).first(count)) {
      Cue& cue = cues_[operation->tag];
      EXPECT_EQ(operation->completion.status(), cue.status) << "command " << operation->tag;
      cue.completed = true;
      ++completed_;
    }
  }

  std::vector<Cue> cues_;
  DriveView start_;
  std::size_t sent_ = 0;
  std::size_t completed_ = 0;
  bool interrupted_ = false;
};

TEST(Server, KeepsEveryCompletedCommandWhenKilled) {
  const std::uint64_t first = scale("FURROW_FIRST_SEED", 0);
  const std::uint64_t kills = scale("FURROW_KILLS", 8);
  std::uint64_t completed = 0;
  std::uint64_t interrupted = 0;
  for (std::uint64_t seed = first; seed < first + kills && !HasFailure(); ++seed) {
    SCOPED_TRACE(testing::Message() << "seed " << seed);
    Dice dice{seed};
    const TempDir folder;
    const store::Blueprint blueprint = tiny_blueprint(dice);
    store::create(folder / "d.img", blueprint, false);
    Load load(dice, blueprint);
    Served served(folder);
    load.play(served, std::chrono::microseconds(dice.chance(0.5) ? 0 : dice.below(300)));
    EXPECT_TRUE(load.promise().is_kept_by(examine(image::open_image(folder / "d.img"))));
    completed += load.completed();
    interrupted += load.was_interrupted() ? 1 : 0;
  }
  std::cout << kills << " kills, " << interrupted << " with commands unanswered, " << completed
            << " completed commands\n";
}

/// A drive of 64 MiB, on which the tests leave room for less.
class CrampedServer : public testing::Test {
 protected:
  static constexpr std::uint32_t piece_blocks = 16;
  static Buffer piece(nvme::Lba lba) { return pattern(piece_blocks * (4 * kib), lba); }

  void create() {
    image::create_image(
        folder / "d.img",
        {.zones = 16, .zone_size = 4 * mib, .zone_capacity = 4 * mib, .zrwa_count = 2}, false);
  }

  /// Writes from the start until the drive refuses, and returns where.
  static nvme::Lba fill(host::Client& client) {
    nvme::Lba lba = 0;
    Status status = Status::success;
    while ((status = client.write(lba, piece(lba)).status) == Status::success) lba += piece_blocks;
    EXPECT_EQ(status, Status::capacity_exceeded);
    EXPECT_GT(lba, 0);
    return lba;
  }

  static void expect_filled(host::Client& client, nvme::Lba end) {
    EXPECT_EQ(client.zone(end).check().write_pointer, end);
    Buffer found = piece(0);
    for (nvme::Lba lba = 0; lba < end; lba += piece_blocks) {
      client.read(lba, found).check();
      ASSERT_EQ(fingerprint(found), fingerprint(piece(lba))) << "block " << lba;
    }
  }

  TempDir folder;
};

/// Gives this process mounts that no other sees.
bool make_mounts_private() {
  if (::unshare(CLONE_NEWNS) != 0) {
    const std::string user = std::to_string(::getuid());
    const std::string group = std::to_string(::getgid());
    if (::unshare(CLONE_NEWUSER | CLONE_NEWNS) != 0) return false;
    std::ofstream("/proc/self/setgroups") << "deny";
    std::ofstream("/proc/self/uid_map") << user + " " + user + " 1";
    std::ofstream("/proc/self/gid_map") << group + " " + group + " 1";
  }
  return ::mount(nullptr, "/", nullptr, MS_REC | MS_PRIVATE, nullptr) == 0;
}

/// The folder is a file system of 12 MiB.
class SmallFileSystem : public CrampedServer {
 protected:
  void SetUp() override {
    if (!make_mounts_private() ||
        ::mount("tmpfs", folder.path().c_str(), "tmpfs", 0, "size=12m") != 0) {
      GTEST_SKIP() << "cannot mount a tmpfs in a private namespace: "
                   << std::generic_category().message(errno);
    }
  }
  void TearDown() override { ::umount2(folder.path().c_str(), MNT_DETACH); }

  void fill_disk() {
    std::ofstream filler(folder / "filler", std::ios::app);
    while (filler << std::string(4096, 'x') << std::flush) {
    }
  }
  int status_of(const std::string& words) { return Program(folder, words + " >/dev/null").wait(); }
  void expect_readable() {
    fill_disk();
    EXPECT_EQ(status_of("info d.img"), 0);
    EXPECT_EQ(Program(folder, "read d.img --zone 0 --size 5").read(), "hello");
  }
};

TEST_F(SmallFileSystem, LeavesAnImageUsableWhateverIsTriedOnceItIsFull) {
  ASSERT_EQ(status_of("create d.img --zones 4096 --zone-size 4M --extension-size 64"), 0);
  ASSERT_EQ(status_of("append d.img --zone 0 --data hello"), 0);
  for (const std::string words :
       {"zone finish d.img --zone 100", "zone set-extension d.img --zone 1000 --data x",
        "append d.img --zone 2000 --data x", "inject d.img offline --zone 3000"}) {
    SCOPED_TRACE(words);
    fill_disk();
    status_of(words);
    expect_readable();
  }
  EXPECT_EQ(status_of("zone reset d.img --zone 0"), 0);
}

TEST_F(SmallFileSystem, LetsAnImageBeReadThatHasNoRoomToRecover) {
  create();
  {
    Served served(folder);
    Buffer block(4096);
    copy_bytes(std::as_bytes(std::span("hello")), block);
    served.client.write(0, block).check();
  }
  {
    // As a copy that keeps holes would leave it.
    const auto file = store::open_file(folder / "d.img", store::Access::read_write);
    const store::Layout layout(store::read_label(*file).header);
    for (const store::Range area :
         {layout.intents.first(4096), layout.settled, layout.reserve, layout.journal.after(4096)}) {
      ASSERT_FALSE(file->punch(area));
    }
  }
  expect_readable();
  EXPECT_EQ(status_of("zone reset d.img --zone 0"), 1);
  std::filesystem::remove(folder / "filler");
  EXPECT_EQ(status_of("zone reset d.img --zone 0"), 0);
}

TEST_F(SmallFileSystem, IsOutlivedByAServerWhichWritesAgainAfterAReset) {
  create();
  nvme::Lba end = 0;
  for (const int signal : {SIGKILL, SIGTERM}) {
    Served served(folder);
    if (end == 0) end = fill(served.client);
    EXPECT_EQ(served.client.flush().status, Status::success);
    expect_filled(served.client, end);
    EXPECT_EQ(served.program.stop(signal), signal == SIGKILL ? -1 : 0);
  }
  Served served(folder);
  expect_filled(served.client, end);
  served.client.send_all(nvme::ZoneAction::reset).check();
  expect_filled(served.client, fill(served.client));
}

TEST_F(CrampedServer, OutlivesALimitOnFileSize) {
  create();
  rlimit usual{};
  ASSERT_EQ(::getrlimit(RLIMIT_FSIZE, &usual), 0);
  // Within a write, half way through the data.
  const rlimit low{std::filesystem::file_size(folder / "d.img") - 40 * mib + 6000, usual.rlim_max};
  ASSERT_EQ(::setrlimit(RLIMIT_FSIZE, &low), 0);
  Served limited(folder);
  ASSERT_EQ(::setrlimit(RLIMIT_FSIZE, &usual), 0);

  const nvme::Lba end = fill(limited.client);
  EXPECT_EQ(limited.client.flush().status, Status::success);
  expect_filled(limited.client, end);
  // It cannot save its resume state at the file's end, and says so.
  EXPECT_EQ(limited.program.stop(SIGTERM), 1);

  Served freed(folder);
  EXPECT_EQ(freed.client.smart_log().check().unsafe_shutdowns.low, 0);
  expect_filled(freed.client, end);
  EXPECT_EQ(freed.client.write(end, piece(end)).status, Status::success);
}

}  // namespace
}  // namespace furrow::test
