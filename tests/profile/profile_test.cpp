#include <gmock/gmock.h>

#include <set>
#include <sstream>

#include "profile/builtin.hpp"
#include "profile/draft.hpp"
#include "profile/flags.hpp"
#include "profile/formats.hpp"

namespace furrow::profile {
namespace {

using testing::AllOf;
using testing::HasSubstr;
using testing::StartsWith;
using testing::ThrowsMessage;

/// `flags` is pairs of a flag and its value.
Profile make(const std::string& flags, std::string_view toml = "") {
  ProfileDraft draft;
  draft.read(toml, "p.toml");
  std::istringstream words(flags);
  for (std::string flag, value; words >> flag >> value;) draft.set(flag, value);
  return draft.finish();
}

struct Refusal {
  std::string input;
  std::string start;
  std::string rule;
};

TEST(Profile, RefusesAnImpossibleDriveNamingTheFlagAndTheRule) {
  const std::vector<Refusal> refusals = {
      {"--name \x01", "--name", "printable"},
      {"--block-size 1k", "--block-size", "512 or 4096"},
      {"--block-size 0", "--block-size", "512 or 4096"},
      {"--metadata-size 12", "--metadata-size", "0, 8, 16 or 64"},
      {"--protection 4", "--protection", "1, 2 or 3"},
      {"--protection 1 --metadata-size 0", "--protection", "--metadata-size"},
      {"--max-transfer 4k", "--max-transfer", "power of two from 8 KiB"},
      {"--max-transfer 2M", "--max-transfer", "to 1 MiB"},
      {"--max-transfer 96k", "--max-transfer", "power of two"},
      {"--max-append 4k", "--max-append", "from 8 KiB"},
      {"--max-append 24k", "--max-append", "power of two"},
      {"--max-append 64k --max-transfer 32k", "--max-append", "--max-transfer"},
      {"--conventional true", "--conventional", "--size"},
      {"--conventional true --size 5000", "--size", "multiple of --block-size"},
      {"--conventional true --size 1P", "--size", "at most"},
      {"--conventional true --size 1M --zones 4", "--zones", "no zones"},
      {"--size 100M", "--size", "multiple of --zone-size (64 MiB), such as 64 MiB"},
      {"--size 1M", "--size", "1 to 4194304 zones"},
      {"--size 1P --zone-size 256G", "--size", "at most 256 TiB"},
      {"--size 16T --zone-size 4k", "--size", "1 to 4194304 zones"},
      {"--size 1G --zones 3 --zone-size 1M", "--size", "leave one of them out"},
      {"--size 1G --zones 3", "--size", "leave one of them out"},
      {"--size 1G --zone-size 0", "--zone-size", "positive multiple"},
      {"--lba-formats 520", "--lba-formats", "Furrow has no 520"},
      {"--lba-formats 4096,4096+12", "--lba-formats", "Furrow has no 4096+12"},
      {"--lba-formats 4096,4k+0", "--lba-formats", "4096 twice"},
      {"--lba-formats 4096,", "--lba-formats", "not an LBA format"},
      {"--lba-formats 4096+8+8", "--lba-formats", "not an LBA format"},
      {"--lba-formats none", "--lba-formats", "lacks 4096"},
      {"--lba-formats 4096 --block-size 512", "--lba-formats", "lacks 512"},
      {"--lba-formats 4k,none,none,none,none,none,none,none,none,none,none,none,none,none,none,"
       "none,512",
       "--lba-formats", "at most 16"},
      {"--uuid 00000000-0000-0000-0000-000000000000", "--uuid", "nil UUID"},
      {"--uuid 1b4e28ba-2fa1-41d2-883f-0016d3cca42", "--uuid", "not a UUID"},
      {"--uuid 1b4e28ba-2fa1-41d2-883f-0016d3cca4277", "--uuid", "not a UUID"},
      {"--uuid 1b4e28ba-2fa1-41d2-883f-0016d3cca42g", "--uuid", "not a UUID"},
      {"--uuid 1b4e28b-a2fa1-41d2-883f-0016d3cca427", "--uuid", "not a UUID"},
      {"--serial " + std::string(21, 's'), "--serial", "1 to 20 printable ASCII"},
      {"--model " + std::string(41, 'm'), "--model", "1 to 40 printable ASCII"},
      {"--model Gr\u00f6\u00dfe", "--model", "printable ASCII"},
      {"--zones 0", "--zones", "from 1"},
      {"--zones 4194305", "--zones", "to 4194304"},
      {"--zones 4294967297", "--zones", "too large"},
      {"--zones -1", "--zones", "not a whole number"},
      {"--zones 4194304 --zone-size 256G", "--zones", "an image holds"},
      {"--zone-size 0", "--zone-size", "positive multiple"},
      {"--zone-size 5000", "--zone-size", "positive multiple"},
      {"--zone-size 257G", "--zone-size", "at most 256 GiB"},
      {"--zone-capacity 5000", "--zone-capacity", "positive multiple"},
      {"--zone-size 1M --zone-capacity 2M", "--zone-capacity", "at most --zone-size"},
      {"--extension-size 65", "--extension-size", "multiple of 64"},
      {"--extension-size 16k", "--extension-size", "16320"},
      {"--max-open 5 --max-active 4", "--max-open", "at most --max-active"},
      {"--zrwa-count 5 --max-active 4", "--zrwa-count", "at most --max-active"},
      {"--zrwa-granularity 0", "--zrwa-granularity", "--zrwa-count 0"},
      {"--zrwa-granularity 6k", "--zrwa-granularity", "multiple of --block-size"},
      {"--zrwa-size 0", "--zrwa-size", "--zrwa-count 0"},
      {"--zone-size 1G --zrwa-size 262400k", "--zrwa-size", "65600 blocks"},
      {"--zone-size 1M --zrwa-size 2M", "--zrwa-size", "at most --zone-capacity"},
      {"--zrwa-size 24k --zrwa-granularity 16k", "--zrwa-size", "--zrwa-granularity"},
      {"--zrwa-granularity 48k", "--zone-capacity", "--zrwa-granularity"},
      {"--reset-limits 1,2,3,4,5", "--reset-limits", "has 4"},
      {"--finish-limits 1,,3", "--finish-limits", "not a whole number"},
      {"--aging-spread 1", "--aging-spread", "below 1"},
      {"--read-error-rate 1.5", "--read-error-rate", "from 0 to 1"},
      {"--write-error-rate nan", "--write-error-rate", "not a number"},
      {"--finish-recommended-after -1", "--finish-recommended-after", "seconds"},
      {"--reset-recommended-after 1e10", "--reset-recommended-after", "seconds"},
      {"--excursion-after 5", "--excursion-after", "needs --excursions"},
      {"--shrink-after-resets 5", "--shrink-after-resets", "needs --variable-capacity"},
      {"--shrink-by 64M", "--shrink-by", "less than --zone-capacity"},
      {"--shrink-by 4k", "--shrink-by", "--zrwa-granularity"},
  };
  for (const Refusal& refusal : refusals) {
    EXPECT_THAT(
        [&] { make(refusal.input); },
        ThrowsMessage<UsageError>(AllOf(StartsWith(refusal.start), HasSubstr(refusal.rule))))
        << refusal.input;
  }
}

TEST(Profile, SettingsLeftOutFollowThoseGiven) {
  const std::vector<std::pair<std::string, Profile>> cases = {
      {"", {}},
      {"--zone-size 1G", {.zone_size = gib, .zone_capacity = gib}},
      {"--zone-capacity 96M", {.zone_size = 128 * mib, .zone_capacity = 96 * mib}},
      {"--zones 4", {.zones = 4, .max_open = 4, .max_active = 4, .zrwa_count = 4}},
      {"--max-open 2", {.max_open = 2}},
      {"--max-open 20", {.max_open = 20, .max_active = 20, .zrwa_count = 20}},
      {"--max-open 0", {.max_open = 0, .max_active = 0}},
      {"--max-active 3", {.max_open = 3, .max_active = 3, .zrwa_count = 3}},
      {"--zrwa-count 30", {.max_open = 30, .max_active = 30, .zrwa_count = 30}},
      {"--zrwa-count 0", {.zrwa_count = 0}},
      {"--zrwa-size 8k", {.zrwa_size = 8 * kib, .zrwa_granularity = 8 * kib}},
      {"--zrwa-granularity 2M", {.zrwa_size = 2 * mib, .zrwa_granularity = 2 * mib}},
      {"--zone-capacity 40k",
       {.zone_capacity = 40 * kib, .zrwa_size = 8 * kib, .zrwa_granularity = 8 * kib}},
      {"--max-transfer 64k", {.max_transfer = 64 * kib, .max_append = 64 * kib}},
      {"--protection 2", {.metadata_size = 8, .protection = 2}},
      {"--size 1G", {.zones = 16}},
      {"--size 1G --zones 16", {.zones = 16}},
      {"--size 128M", {.zones = 2, .max_open = 2, .max_active = 2, .zrwa_count = 2}},
      {"--size 1G --zones 64", {.zones = 64, .zone_size = 16 * mib, .zone_capacity = 16 * mib}},
      {"--size 2G --zone-capacity 96M",
       {.zones = 16, .zone_size = 128 * mib, .zone_capacity = 96 * mib}},
      {"--zone-size 1G --zone-capacity 0", {.zone_size = gib, .zone_capacity = gib}},
      {"--max-transfer 64k --max-append 0", {.max_transfer = 64 * kib, .max_append = 64 * kib}},
      {"--max-open 0 --max-active 20", {.max_open = 20, .max_active = 20, .zrwa_count = 20}},
      {"--max-open 0 --max-active 0", {.max_open = 0, .max_active = 0}},
      {"--lba-formats 512,4k", {.lba_formats = {LbaFormat{512}, LbaFormat{4096}}}},
      {"--lba-formats 512,512+16 --protection 1",
       {.block_size = 512,
        .metadata_size = 16,
        .lba_formats = {LbaFormat{512}, LbaFormat{512, 16}},
        .protection = 1}},
  };
  for (const auto& [flags, expected] : cases) {
    EXPECT_EQ(to_toml(make(flags)), to_toml(expected)) << flags;
  }
}

TEST(Profile, FlagsOverrideAFileButNeverBendItsOtherValues) {
  EXPECT_EQ(make("--zone-size 8M", "[zones]\nsize = '1G'").zone_capacity, 8 * mib);
  EXPECT_THAT([] { make("--zone-size 8M", "[zones]\ncapacity = '1G'"); },
              ThrowsMessage<UsageError>(StartsWith("p.toml:2: --zone-capacity 1 GiB")));
}

TEST(Profile, AFlagsSizeOrCountOfZonesOverridesTheOtherInAFile) {
  EXPECT_EQ(make("--size 1G", "[zones]\ncount = 904").zones, 16);
  EXPECT_EQ(make("--size 0", "[zones]\ncount = 904").zones, 904);
  EXPECT_EQ(make("--zones 20", "[namespace]\nsize = '1G'"), make("--zones 20"));
  EXPECT_EQ(make("--zone-size 32M", "[namespace]\nsize = '1G'").zones, 32);
  EXPECT_THAT([] { make("", "[namespace]\nsize = '1G'\n[zones]\ncount = 2\nsize = '1M'"); },
              ThrowsMessage<UsageError>(StartsWith("p.toml:2: --size 1 GiB: is not --zones")));
}

TEST(Profile, QemusZerosMeanTheSameInAFile) {
  EXPECT_EQ(make("", "[zones]\ncapacity = 0\nmax_append = 0\nmax_open = 0\nmax_active = 14"),
            Profile{});
}

TEST(Profile, ARefusalOfQemusSpellingNamesFurrows) {
  const std::vector<std::pair<std::string, std::string>> cases = {
      {"--zoned.zasl=5", "--max-append, in bytes"},
      {"--zrwas 1M", "zoned.zrwas is --zrwa-size"},
      {"--logical-block-size 512", "is --block-size"},
      {"--ms 8", "is --metadata-size"},
      {"zoned=on,zoned.cross_read=on,mdts=7",
       "--read-across-zones; QEMU's mdts is --max-transfer"}};
  for (const auto& each : cases) {
    EXPECT_THAT([&] { parse_flags(each.first); },
                ThrowsMessage<UsageError>(HasSubstr(each.second)));
  }
}

TEST(Profile, NumbersItsFormatsAsListedOrElseFromItsOwn) {
  const auto formats = [](const char* flags) {
    return formats_text(lba_formats_of(parse_flags(flags)));
  };
  EXPECT_EQ(formats("--name zn540"), "4096,512,512+8,512+16,512+64,4096+8,4096+16,4096+64");
  EXPECT_EQ(formats("--conventional --size 1536 --block-size 512 --protection 1"),
            "512+8,512,512+16,512+64");
  for (const char* flags : {"--profile zn540", "--profile zn540 --block-size 512",
                            "--profile zn540 --metadata-size 16 --protection 1"}) {
    EXPECT_EQ(formats(flags), "512,512+8,4096,4096+8,4096+64,4096+16,512+16,512+64") << flags;
  }
  // So large a ZRWA cannot be reported in blocks of 512 bytes.
  EXPECT_EQ(formats("--profile zn540 --zrwa-size 64M"),
            "none,none,4096,4096+8,4096+64,4096+16,none,none");
}

// Images hold this text. It must keep its meaning for ever.
constexpr std::string_view first_release = R"(name = "a \"b\" \\"
[namespace]
conventional = false
size = 0
block_size = 512
metadata_size = 16
protection = 3
max_transfer = "128 KiB"
power_loss_protection = true
[zones]
count = 9
size = "2 MiB"
capacity = "1536 KiB"
max_open = 3
max_active = 5
max_append = "32 KiB"
extension_size = 128
read_across_zones = true
excursions = true
variable_capacity = true
[zrwa]
count = 2
size = "24 KiB"
granularity = "8 KiB"
explicit_flush = false
[recommendations]
reset_limits = [1, 2, 3, 4294967295]
finish_limits = [5, 6, 7, 8]
[aging]
seed = "18446744073709551615"
spread = 0.1
finish_recommended_after_seconds = 1.5
reset_recommended_after_seconds = 20
reset_recommended_after_reads = 30
excursion_after_seconds = 40
shrink_after_resets = 50
shrink_by = "16 KiB"
wear_out_after_resets = 60
read_error_rate = 1e-07
write_error_rate = 0.25
)";

Profile unusual() {
  return {.name = R"(a "b" \)",
          .block_size = 512,
          .metadata_size = 16,
          .protection = 3,
          .max_transfer = 128 * kib,
          .max_append = 32 * kib,
          .power_loss_protection = true,
          .zones = 9,
          .zone_size = 2 * mib,
          .zone_capacity = 1536 * kib,
          .max_open = 3,
          .max_active = 5,
          .extension_size = 128,
          .read_across_zones = true,
          .zrwa_count = 2,
          .zrwa_size = 24 * kib,
          .zrwa_granularity = 8 * kib,
          .explicit_flush = false,
          .reset_limits = {1, 2, 3, UINT32_MAX},
          .finish_limits = {5, 6, 7, 8},
          .excursions = true,
          .variable_capacity = true,
          .aging = {UINT64_MAX, 0.1, 1.5, 20, 30, 40, 50, 16 * kib, 60, 1e-7, 0.25}};
}

TEST(Profile, TheFirstReleasesTextKeepsItsMeaning) {
  EXPECT_EQ(parse_profile(first_release, "image"), unusual());
}

TEST(Profile, SurvivesARoundTrip) {
  for (const Profile& profile : {Profile{}, unusual(), Profile{.conventional = true, .size = gib},
                                 make("--uuid 1B4E28BA-2fa1-41d2-883f-0016d3cca427 --serial #\"\\ "
                                      "--model [m] --lba-formats none,4k+8"),
                                 Profile{.zones = 2, .zrwa_count = 0, .zrwa_granularity = 0}}) {
    EXPECT_EQ(parse_profile(to_toml(profile), "image"), profile) << to_toml(profile);
  }
}

TEST(Profile, NoTwoSettingsShareANameOrAField) {
  Profile profile;
  std::set<std::string> names;
  std::set<const void*> fields;
  for (const Setting& setting : settings_of(profile)) {
    EXPECT_TRUE(names.insert(setting.path()).second && names.emplace(setting.flag).second &&
                fields.insert(setting.address()).second)
        << setting.flag;
  }
}

TEST(Profile, ReadsTheSameInEveryEncoding) {
  const Profile expected = make("--zones 20");
  EXPECT_EQ(parse_profile("\xef\xbb\xbf[zones]\r\ncount = 20\r\n", "p"), expected);
  EXPECT_EQ(parse_profile("[zones]\ncount\u00a0= 20\nsize = '64\u00a0MiB'", "p"), expected);
  for (const std::u16string_view mark : {u"", u"\ufeff"}) {
    std::string little;
    std::string big;
    for (const char16_t unit : std::u16string(mark) + u"[zones] # \U0001F33E\r\ncount = 20\r\n") {
      little += {static_cast<char>(unit), static_cast<char>(unit >> 8)};
      big += {static_cast<char>(unit >> 8), static_cast<char>(unit)};
    }
    EXPECT_EQ(parse_profile(little, "p"), expected);
    EXPECT_EQ(parse_profile(big, "p"), expected);
  }
}

TEST(Profile, AMistakeInAFileGetsItsLine) {
  const std::vector<Refusal> refusals = {
      {"[zones]\n\ncapactiy = 4096", "p.toml:3:", "did you mean 'capacity'?"},
      {"zone_size = 4096", "p.toml:1:", "'size' under [zones]"},
      {"[zrwa]\nmax_open = 1", "p.toml:2:", "'max_open' under [zones]"},
      {"zoned.zasl = 5", "p.toml:1:", "'max_append' under [zones]"},
      {"[namespace]\nms = 8", "p.toml:2:", "'metadata_size' under [namespace]"},
      {"[namespace]\nlba_formats = [512, 1.5]", "p.toml:2:", "a list of formats"},
      {"[namespace]\nlba_formats = ['', 4096]", "p.toml:2:", "not an LBA format"},
      {"[identity]\nserial = 123", "p.toml:2:", "text in quotes"},
      {"[identity]\nserial = 'a '", "p.toml:2:", "padding"},
      {"[identity]\nmodel = ''", "p.toml:2:", "1 to 40"},
      {"[identity]\nuuid = ''", "p.toml:2:", "not a UUID"},
      {"\n[zwra]", "p.toml:2:", "did you mean [zrwa]?"},
      {"[zones]\ncount = 'many'", "p.toml:2:", "whole number"},
      {"[zones]\ncount = -1", "p.toml:2:", "negative"},
      {"[zones]\ncount = 0", "p.toml:2:", "from 1"},
      {"[zones]\nsize = 1.5", "p.toml:2:", "a size"},
      {"[zones]\nsize = '4 parsecs'", "p.toml:2:", "not a size"},
      {"[zones]\nexcursions = 1", "p.toml:2:", "true or false"},
      {"[recommendations]\nreset_limits = 5", "p.toml:2:", "a list"},
      {"[aging]\nspread = nan", "p.toml:2:", "not a number"},
      {"[zones]\nsize = 64M", "p.toml:2:", "not valid TOML"},
      {"# old Mac\rname = 'x'", "p.toml:1:", "'\\n' after '\\r'"},
      {"\xff\xfex", "p.toml:", "UTF-16"},
      {std::string(mib, '#'), "p.toml:", "at most"},
  };
  for (const Refusal& refusal : refusals) {
    EXPECT_THAT(
        [&] { make("", refusal.input); },
        ThrowsMessage<UsageError>(AllOf(StartsWith(refusal.start), HasSubstr(refusal.rule))));
  }
}

TEST(BuiltinProfile, EachIsValidAndReadsBackFromItsCommentedForm) {
  ASSERT_GE(builtin_profiles().size(), 4);
  for (const BuiltinProfile& builtin : builtin_profiles()) {
    const Profile profile = builtin.profile();
    EXPECT_EQ(profile.name, builtin.name);
    EXPECT_THAT(std::string(builtin.preface()), AllOf(StartsWith("# "), HasSubstr("hosen")));
    EXPECT_EQ(parse_profile(to_commented_toml(profile), "p"), profile) << builtin.name;
  }
  EXPECT_EQ(builtin_profile("default").profile(), Profile{});
}

TEST(BuiltinProfile, RealDrivesHaveTheirPublishedGeometry) {
  const auto geometry = [](std::string_view name) {
    Profile profile = builtin_profile(name).profile();
    profile.timing = {};
    return profile;
  };
  EXPECT_EQ(geometry("zn540"),
            make("--name zn540 --zones 904 --zone-size 2G --zone-capacity 1077M --max-active 14 "
                 "--zrwa-size 1M --zrwa-granularity 16k "
                 "--lba-formats 512,512+8,4k,4k+8,4k+64,4k+16,512+16,512+64"));
  EXPECT_EQ(geometry("pm1731a"),
            make("--name pm1731a --zones 40704 --zone-size 128M --zone-capacity 96M "
                 "--max-active 384 --zrwa-size 64k --zrwa-granularity 32k"));
}

TEST(BuiltinProfile, HostileLeavesNoAgingOff) {
  Profile hostile = builtin_profile("hostile").profile();
  for (const Setting& setting : settings_of(hostile)) {
    if (setting.section != "aging" && setting.section != "recommendations") continue;
    EXPECT_THAT(setting.toml(), testing::Not(testing::ContainsRegex("(^|[[ ])0($|[],])")))
        << setting.path();
  }
}

}  // namespace
}  // namespace furrow::profile
