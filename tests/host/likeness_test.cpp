#include "attach/likeness.hpp"

#include <gmock/gmock.h>

#include <functional>
#include <set>

#include "attach/local_link.hpp"
#include "host/wrapped_link.hpp"
#include "image/image.hpp"
#include "profile/formats.hpp"

namespace furrow::test {
namespace {

using testing::Contains;
using testing::HasSubstr;

/// What another vendor's drive says in place of a Furrow's answers.
struct Claims {
  nvme::IdentifyController controller;
  nvme::IdentifyNamespace name_space;
  nvme::IdentifyZonedNamespace zoned;
  nvme::IdentifyZonedController zoned_controller;
  std::uint32_t extended_format = 0;
  std::uint64_t last_capacity = 0;  ///< Of the last of 8 zones, unless 0
  bool refuses_reports = false;
  host::LinkInfo link;
};

class ClaimingLink : public host::WrappedLink {
 public:
  explicit ClaimingLink(host::Link& link) : WrappedLink(link) {
    const host::Identity real = host::Identity::read(link, 1);
    claims = {real.controller, real.name_space, real.zoned, real.zoned_controller};
    claims.link = link.info();
  }

  const host::LinkInfo& info() const override { return claims.link; }

  Claims claims;
  std::set<std::pair<nvme::QueueKind, int>> sent;

 private:
  void start(std::span<host::Operation* const> operations) override {
    for (const host::Operation* each : operations) sent.emplace(each->queue, each->command.opcode);
    WrappedLink::start(operations);
  }

  std::size_t collect(std::span<host::Operation*> done, Duration patience) override {
    const std::size_t count = WrappedLink::collect(done, patience);
    for (host::Operation* each : done.first(count)) {
      if (each->queue == nvme::QueueKind::admin) {
        answer(nvme::Identify::decode(each->command), each->data);
      } else if (claims.refuses_reports) {
        each->completion.set_status(nvme::Status::invalid_field);
      } else if (claims.last_capacity != 0) {
        put(each->data, 8 * sizeof(nvme::ZoneDescriptor) + 8, claims.last_capacity);
      }
    }
    return count;
  }

  void answer(const nvme::Identify& request, MutableBytes data) const {
    using enum nvme::Cns;
    const bool zoned = request.command_set == nvme::CommandSet::zoned;
    if (request.cns == controller) put(data, 0, claims.controller);
    if (request.cns == name_space) put(data, 0, claims.name_space);
    if (request.cns == command_set_controller) put(data, 0, claims.zoned_controller);
    if (request.cns == command_set_namespace && zoned) put(data, 0, claims.zoned);
    if (request.cns == command_set_namespace && !zoned) put(data, 12, claims.extended_format);
  }
};

struct Copied {
  profile::Profile profile;
  std::vector<std::string> differences;
  std::set<std::pair<nvme::QueueKind, int>> sent;
};

Copied copy_of(const std::string& flags, const std::function<void(Claims&)>& claim = {}) {
  drive::Subsystem subsystem(image::create_memory_image(profile::parse_flags(flags)));
  const auto inner = attach::connect_local(subsystem);
  ClaimingLink link(*inner);
  if (claim) claim(link.claims);
  host::Client client(link);
  const attach::Likeness likeness = attach::learn_likeness(client);
  return {
      profile::profile_from_flags([](std::string_view) { return std::nullopt; }, likeness.settings),
      likeness.differences, link.sent};
}

TEST(Likeness, SendsOnlyIdentifyAndZoneReports) {
  EXPECT_THAT(copy_of("--protection 1").sent,
              testing::UnorderedElementsAre(std::pair(nvme::QueueKind::admin, 0x06),
                                            std::pair(nvme::QueueKind::io, 0x7a)));
}

TEST(Likeness, OfAFurrowHasEverySettingThatIdentifyShows) {
  for (const char* flags :
       {"", "--conventional --size 1536 --block-size 512", "--zones 70000 --zone-size 64k",
        "--max-open 0 --max-active 0 --zrwa-count 0 --extension-size 0 --multipath",
        "--zones 9 --zone-size 3M --zone-capacity 1536k --max-open 3 --max-active 5 "
        "--max-transfer 128k --max-append 32k --extension-size 128 --read-across-zones "
        "--excursions --variable-capacity --zrwa-count 2 --zrwa-size 24k --zrwa-granularity 8k "
        "--no-explicit-flush --reset-limits 1,2,3,4 --finish-limits 5,6,7,8 --protection 3 "
        "--lba-formats 4096,none,512+16"}) {
    profile::Profile expected = profile::parse_flags(flags);
    expected.name = "like Furrow";
    expected.lba_formats = profile::lba_formats_of(expected);
    const Copied copied = copy_of(flags);
    EXPECT_EQ(to_toml(copied.profile), to_toml(expected)) << flags;
    EXPECT_THAT(
        copied.differences,
        testing::Each(testing::ContainsRegex("not learnt: (timing|whether)|not copied: data")));
  }
}

TEST(Likeness, SaysEachThingThatFurrowCannotBe) {
  struct Case {
    std::function<void(Claims&)> claim;
    std::string said;
    std::string line;  ///< Of the copy's profile
  };
  const std::vector<Case> cases = {
      {[](Claims& c) { c.controller.mdts = 0; }, "no transfer limit", "max_transfer = \"1 MiB\""},
      {[](Claims& c) { c.controller.mdts = 10; }, "limit is 4 MiB", "max_transfer = \"1 MiB\""},
      {[](Claims& c) { c.controller.mdts = 255; }, "transfer limit is", "max_transfer = \"1 MiB\""},
      {[](Claims& c) { c.zoned_controller.zasl = 9; }, "append limit is 2 MiB",
       "max_append = \"1 MiB\""},
      {[](Claims& c) { c.link.max_transfer = 128 * kib; }, "link's own transfer limit of 128 KiB",
       "max_transfer = \"1 MiB\""},
      {[](Claims& c) { c.controller.vwc = 6; }, "no volatile", "power_loss_protection = true"},
      {[](Claims& c) { c.name_space.flbas = 0; }, "buffer of its own", "metadata_size = 8"},
      {[](Claims& c) { c.name_space.dps = 9; }, "comes first", "protection = 1"},
      {[](Claims& c) { c.name_space.dps = 5; }, "type 5", "protection = 0"},
      {[](Claims& c) { c.extended_format = 2U << 7; }, "wider guard", "protection = 1"},
      {[](Claims& c) { c.name_space.lbaf[0].ms = 128; }, "in use is 4096+128",
       R"(["4096+64", "512", "4096"])"},
      {[](Claims& c) { c.name_space.lbaf[1].lbads = 13; }, "1 (8192)",
       R"(["4096+8", "none", "4096"])"},
      {[](Claims& c) { c.name_space.lbaf[1].lbads = 12; }, "2 (4096)",
       R"(["4096+8", "4096", "none"])"},
      {[](Claims& c) {
         c.name_space.nlbaf = 17;
         c.name_space.flbas = 0x31;
         c.name_space.lbaf[17] = c.name_space.lbaf[0];
         c.zoned.lbafe[17] = c.zoned.lbafe[0];
       },
       "number 17; in Furrow it is 0", R"(["4096+8", "512", "4096", "none")"},
      {[](Claims& c) { c.zoned.lbafe[1].zsze = 256; }, "of LBA formats 1", "size = \"1 MiB\""},
      {[](Claims& c) { c.name_space.nsze += 3; }, "12 KiB after the last", "count = 8"},
      {[](Claims& c) { c.last_capacity = 64; }, "vary from 256 KiB to 768 KiB",
       "capacity = \"768 KiB\""},
      {[](Claims& c) { c.refuses_reports = true; }, "not learnt: the zone capacity",
       "capacity = \"1 MiB\""},
      {[](Claims& c) {
         c.name_space.nsze = 1ULL << 31;
         c.refuses_reports = true;
       },
       "8388608 zones", "count = 4194304"},
      {[](Claims& c) { c.zoned.mor = UINT32_MAX; }, "open zones is absent", "max_open = 8"},
      {[](Claims& c) { c.zoned.numzrwa = UINT32_MAX; }, "ZRWAs is 4294967296", "[zrwa]\ncount = 8"},
      {[](Claims& c) { c.zoned.zrwafg = 5; }, "not copied: the ZRWA", "[zrwa]\ncount = 0"},
      {[](Claims& c) { c.controller.mn[1] = '\n'; }, "timing", "name = \"like Frrow\""},
  };
  for (const Case& each : cases) {
    const Copied copied = copy_of(
        "--zones 8 --zone-size 1M --zone-capacity 768k --protection 1 --lba-formats 4k+8,512,4k",
        each.claim);
    EXPECT_THAT(copied.differences, Contains(HasSubstr(each.said)));
    EXPECT_THAT(to_toml(copied.profile), HasSubstr(each.line)) << each.said;
  }
}

}  // namespace
}  // namespace furrow::test
