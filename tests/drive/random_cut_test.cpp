// Power cuts that take liberties, after random workloads.

#include "attach/local_link.hpp"
#include "drive/cut_drive.hpp"
#include "image/image.hpp"
#include "image/resume_state.hpp"

namespace furrow::test {
namespace {

using nvme::Keep;

/// Sends random commands, and remembers each zone as it was after each since the last flush.
class CutWorkload {
 public:
  static constexpr ZoneIndex zones = 7;

  CutWorkload(CutDrive& drive, std::uint64_t seed) : drive_(drive), dice_({seed}) { flushed(); }

  /// With a FUA in a ZRWA, no one moment need match what a cut leaves.
  void send_one(bool may_force) {
    const auto zone = static_cast<ZoneIndex>(dice_.below(dice_.chance(0.6) ? 2 : zones));
    Past& past = pasts_[zone];
    const Picture now = past.pictures.back();
    const std::uint64_t first = now.pointer + (now.zrwa || !zoned_ ? dice_.below(12) : 0);
    const auto count = static_cast<std::uint32_t>(1 + dice_.below(dice_.chance(0.5) ? 1 : 6));
    const Lba lba = start(zone) + first;
    const std::uint64_t kind = dice_.below(zoned_ ? 30 : 18);
    if (kind == 0 && dice_.chance(0.3)) {
      EXPECT_OK(drive_.flush());
      return flushed();
    }
    const bool forces = kind == 1 && may_force;
    const bool resets = kind >= 27;
    const Status status = forces       ? drive_.write_fua(lba, count, ++version_)
                          : kind == 2  ? drive_.client().write_zeroes({lba, count}).status
                          : kind < 18  ? drive_.write(lba, count, ++version_)
                          : kind < 22  ? drive_.open_zrwa(zone)
                          : kind < 24  ? drive_.flush_zrwa(start(zone) + now.pointer + 3)
                          : kind == 24 ? drive_.send(ZoneAction::set_extension, zone)
                          : kind == 25
                              ? drive_.send(ZoneAction::close, zone)
                              : drive_.send(resets ? ZoneAction::reset : ZoneAction::finish, zone);
    if (status != Status::success) return;
    past.pictures.push_back(look_at(zone));
    past.lives.push_back(past.lives.back() + (resets ? 1 : 0));
    for (std::size_t block = 0; forces && block < small::capacity; ++block) {
      const bool covered = (zoned_ && !now.zrwa) || (block >= first && block < first + count);
      if (covered) past.durable_since[block] = past.pictures.size() - 1;
    }
  }

  struct Picture {
    bool full = false;
    bool zrwa = false;
    bool extension = false;
    std::uint64_t pointer = 0;
    std::array<std::uint64_t, small::capacity> blocks{};

    bool operator==(const Picture&) const = default;
  };

  /// As a power-on would leave it.
  Picture look_at(ZoneIndex zone) {
    Picture picture;
    drive_.client().read(start(zone), data_).check();
    for (std::size_t block = 0; block < small::capacity; ++block) {
      picture.blocks[block] = load<std::uint64_t>(data_, block * small::block_bytes);
    }
    if (!zoned_) return picture;
    const nvme::ZoneDescriptor descriptor = drive_.zone(zone);
    picture.full = descriptor.state() == ZoneState::full;
    picture.zrwa = descriptor.has(nvme::attribute::zrwa);
    picture.extension = descriptor.has(nvme::attribute::extension);
    picture.pointer = descriptor.write_pointer - descriptor.start;
    return picture;
  }

  bool is_as_at_some_moment(ZoneIndex zone) {
    const Picture now = look_at(zone);
    return std::ranges::any_of(pasts_[zone].pictures, [&](Picture then) {
      // A zone with nothing in it may have come back Empty, without its ZRWA.
      if (now == Picture{}) then.zrwa = false;
      return then == now;
    });
  }

  /// Whether all of its blocks are from one life between resets, and none older than is durable.
  bool is_from_one_life(ZoneIndex zone) {
    const Past& past = pasts_[zone];
    const Picture now = look_at(zone);
    const auto fits = [&](std::size_t life, std::size_t block) {
      const std::size_t last = std::ranges::upper_bound(past.lives, life) - past.lives.begin() - 1;
      if (zoned_ && !now.full && block >= now.pointer + (now.zrwa ? small::zrwa_size : 0) &&
          now.blocks[block] != 0) {
        return false;
      }
      // Below the write pointer, only the value that was committed.
      const std::size_t oldest =
          std::max(past.durable_since[block], !now.full && block < now.pointer ? last : 0);
      for (std::size_t moment = oldest; moment <= last; ++moment) {
        if (past.lives[moment] == life && past.pictures[moment].blocks[block] == now.blocks[block])
          return true;
      }
      return false;
    };
    for (std::size_t life = 0; life <= past.lives.back(); ++life) {
      std::size_t block = 0;
      while (block < small::capacity && fits(life, block)) ++block;
      if (block == small::capacity) return true;
    }
    return false;
  }

  bool has_lost(ZoneIndex zone) {
    return look_at(zone).blocks != pasts_[zone].pictures.back().blocks;
  }

 private:
  struct Past {
    std::vector<Picture> pictures;
    std::vector<std::size_t> lives;  ///< How many resets came before each
    std::array<std::size_t, small::capacity> durable_since{};
  };

  void flushed() {
    for (ZoneIndex zone = 0; zone < zones; ++zone) pasts_[zone] = {{look_at(zone)}, {0}};
  }

  CutDrive& drive_;
  Dice dice_;
  bool zoned_ = drive_.client().geometry().zoned;
  unsigned version_ = 0;
  Buffer data_ = drive_.blocks(0, small::capacity, zeros);
  std::array<Past, zones> pasts_;
};

TEST(Liberties, RandomWorkloadsEndInLegalStates) {
  unsigned losses = 0;
  for (std::uint64_t seed = 0; seed < 400; ++seed) {
    SCOPED_TRACE(seed);
    const bool zoned = seed % 8 > 1;
    const bool whole = seed % 2 == 0;
    const bool finishes = seed % 6 == 1;
    CutDrive drive(zoned ? small_profile() : conventional_profile());
    CutWorkload workload(drive, seed);
    for (int command = 0; command < 80; ++command) workload.send_one(!whole);
    drive.cut(whole      ? "lose,undo"
              : finishes ? "lose,tear,reorder,undo,finish"
                         : first_four,
              seed, seed % 5 == 0 ? Keep::none : Keep::some);

    std::uint32_t active = 0;
    std::uint32_t zrwas = 0;
    for (ZoneIndex zone = 0; zone < CutWorkload::zones; ++zone) {
      ASSERT_TRUE(whole ? workload.is_as_at_some_moment(zone) : workload.is_from_one_life(zone))
          << "zone " << zone;
      losses += workload.has_lost(zone) ? 1 : 0;
      if (!zoned) continue;
      active += drive.state(zone) == ZoneState::closed ? 1 : 0;
      zrwas += drive.has_zrwa(zone) ? 1 : 0;
      // That is how a power-on would hide a state that is over the limits.
      ASSERT_TRUE(finishes || !drive.zone(zone).has(zfc));
    }
    if (!zoned) continue;
    ASSERT_EQ(active + drive.free_active(), small::max_active);
    ASSERT_LE(zrwas, small::zrwa_count);
  }
  EXPECT_GT(losses, 800);
}

TEST(Liberties, ASeedLeavesTheSameStateInOneProcessOrSeveral) {
  for (std::uint64_t seed = 0; seed < 6; ++seed) {
    const auto run = [&](Backing backing) {
      CutDrive drive(seed % 3 == 0 ? conventional_profile() : small_profile(), backing);
      CutWorkload workload(drive, seed);
      for (int command = 1; command <= 60; ++command) {
        workload.send_one(true);
        if (backing == Backing::file && command % 20 == 0) drive.reopen();
      }
      const std::uint64_t lost = drive.cut(first_four, seed);
      std::vector<CutWorkload::Picture> pictures;
      pictures.reserve(CutWorkload::zones);
      for (ZoneIndex zone = 0; zone < CutWorkload::zones; ++zone)
        pictures.push_back(workload.look_at(zone));
      return std::pair(lost, pictures);
    };
    EXPECT_TRUE(run(Backing::memory) == run(Backing::file)) << seed;
  }
}

TEST(Liberties, ADamagedLogLeavesADriveThatWorks) {
  const TempDir folder;
  const std::filesystem::path path = folder / "d.img";
  const auto with_client = [&](const std::function<void(host::Client&)>& work) {
    drive::Subsystem subsystem(store::open(path), {.power_on = false});
    const auto link = attach::connect_local(subsystem);
    host::Client client(*link);
    work(client);
  };
  for (std::uint64_t seed = 0; seed < 30; ++seed) {
    image::create_image(path, small_profile(), true);
    with_client([](host::Client& client) {
      for (const bool resets : {true, false}) {
        client.send({.action = ZoneAction::open, .allocate_zrwa = true}).check();
        for (const Lba lba : {0, 3, 6, 5}) client.write_zeroes({lba, 3}).check();
        if (resets) client.reset(0).check();
      }
    });

    std::unique_ptr<store::Store> image = store::open(path);
    const Buffer resume_state = image->take_resume_state();
    Buffer log;
    append(log, image::find_section(resume_state, image::ResumeSection::undo_log));
    ASSERT_FALSE(log.empty());
    Dice dice({seed});
    log[dice.below(log.size() / 4) * 4] ^= static_cast<std::byte>(1U << dice.below(8));
    if (seed % 10 == 0) log.resize(dice.below(log.size()));
    Buffer damaged;
    image::add_section(damaged, image::ResumeSection::undo_log, log);
    ASSERT_FALSE(image->close(image->notes(), damaged));
    image.reset();

    with_client([&](host::Client& client) {
      EXPECT_OK(client.inject(cut_allowing(first_four, seed)).status);
    });
    with_client([](host::Client& client) { EXPECT_OK(client.reset(0).status); });
  }
}

}  // namespace
}  // namespace furrow::test
