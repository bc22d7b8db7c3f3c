#include <gmock/gmock.h>

#include <array>
#include <numeric>
#include <set>

#include "base/crc.hpp"
#include "base/dice.hpp"
#include "base/endpoint.hpp"
#include "base/error.hpp"
#include "base/text.hpp"
#include "base/units.hpp"
#include "base/uuid.hpp"

namespace furrow {
namespace {

using testing::HasSubstr;

template <typename Value>
using Table = std::initializer_list<std::pair<std::string_view, Value>>;

/// Each text of `table` must make `parse` throw a UsageError that holds the words beside it.
template <typename Parse>
void expect_refusals(Parse parse, Table<const char*> table) {
  for (const auto& [text, words] : table) {
    try {
      parse(text);
      ADD_FAILURE() << "accepted '" << text << "'";
    } catch (const UsageError& error) {
      EXPECT_THAT(error.what(), HasSubstr(words)) << text;
    }
  }
}

Bytes ascii(std::string_view text) { return std::as_bytes(std::span(text)); }

TEST(Units, SizesArePowersOfTwoInAnySpelling) {
  const Table<std::uint64_t> sizes = {{"0", 0},
                                      {"4096", 4096},
                                      {"512B", 512},
                                      {"4k", 4096},
                                      {"4KB", 4096},
                                      {"4KiB", 4096},
                                      {" 4 kib ", 4096},
                                      {"64 MiB", 67108864},
                                      {"1.5G", 1610612736},
                                      {".5k", 512},
                                      {"0x1000", 4096},
                                      {"2t", 2199023255552},
                                      {"1P", 1ULL << 50},
                                      {"1.250k", 1280},
                                      {"64Mi", 67108864},
                                      {"4 ki", 4096},
                                      {"18446744073709551615", UINT64_MAX}};
  for (const auto& [text, bytes] : sizes) EXPECT_EQ(parse_size(text), bytes) << text;
}

TEST(Text, PrintableKeepsUtf8AndNothingThatCommandsATerminal) {
  const Table<std::string> cases = {
      {"donn\u00e9es \u65e5\U0001f600 a\\b", "donn\u00e9es \u65e5\U0001f600 a\\b"},
      {"\x1b[2J\r\n\t\x7f", "\\x1b[2J\\x0d\\x0a\\x09\\x7f"},
      {"\xc2\x9b", "\\xc2\\x9b"},              // CSI
      {"\xe2\x80\xa8", "\\xe2\\x80\\xa8"},     // Line separator
      {"\xc0\x9b", "\\xc0\\x9b"},              // Too long for its value
      {"\xed\xa0\x80", "\\xed\\xa0\\x80"},     // A surrogate
      {"\xe6\x97x\xe6", "\\xe6\\x97x\\xe6"}};  // Cut short
  for (const auto& [text, shown] : cases) {
    EXPECT_EQ(printable(text), shown);
    EXPECT_EQ(printable(shown), shown);
  }
  EXPECT_EQ(printable_lines("a\n\x1b"), "a\n\\x1b");
}

TEST(Units, BadSizesAreRefusedWithTheReason) {
  expect_refusals(parse_size, {{"", "not a size"},
                               {"k", "not a size"},
                               {".", "not a size"},
                               {"-4k", "not a size"},
                               {"4x", "not a size"},
                               {"4i", "not a size"},
                               {"4kii", "not a size"},
                               {"4 k b", "not a size"},
                               {"1.2.3", "not a size"},
                               {"1e6", "not a size"},
                               {"4\x1b", "'4\\x1b'"},
                               {"1.5", "whole number of bytes"},
                               {"0.1k", "whole number of bytes"},
                               {"16384P", "too large"}});
}

TEST(Units, NumbersAreDecimalOrHexadecimal) {
  const Table<std::uint64_t> numbers = {
      {"0", 0}, {"010", 10}, {"0x10", 16}, {" 0XfF ", 255}, {"0xffffffffffffffff", UINT64_MAX}};
  for (const auto& [text, value] : numbers) EXPECT_EQ(parse_number(text), value) << text;
  for (const char* text : {"", "0x", "-1", "+1", "4k", "1.0", "ff", "18446744073709551616"}) {
    expect_refusals(parse_number, {{text, "not a whole number"}});
  }
}

TEST(Units, ExactSizesReadBack) {
  const Table<std::uint64_t> sizes = {{"0 B", 0},
                                      {"1025 B", 1025},
                                      {"4 KiB", 4096},
                                      {"1077 MiB", 1077 * mib},
                                      {"1 EiB", 1ULL << 60}};
  for (const auto& [text, bytes] : sizes) {
    EXPECT_EQ(format_size(bytes), text);
    EXPECT_EQ(parse_size(text), bytes);
  }
}

TEST(Units, ApproximateSizesHaveThreeFiguresAndNoExponent) {
  const Table<std::uint64_t> sizes = {{"0 B", 0},
                                      {"999 B", 999},
                                      {"0.977 KiB", 1000},
                                      {"1.05 GiB", 1077 * mib},
                                      {"16 EiB", UINT64_MAX}};
  for (const auto& [text, bytes] : sizes) EXPECT_EQ(approximate_size(bytes), text);
}

TEST(Text, TrimsAndLowersOnlyAscii) {
  EXPECT_EQ(trim(" \t a b\r\n"), "a b");
  EXPECT_EQ(trim("  "), "");
  EXPECT_EQ(lowercase("@AZ[ \xc3\x84"), "@az[ \xc3\x84");
}

TEST(Text, EscapesAllThatCouldDriveATerminal) {
  EXPECT_EQ(escape(std::string_view("a ~\x1b\n\\\x7f\xff\0", 9)),
            "a ~\\x1b\\x0a\\x5c\\x7f\\xff\\x00");
}

TEST(Text, HexGivesTwoDigitsForEachByte) { EXPECT_EQ(hex(ascii("\x01\xab")), "01ab"); }

TEST(Text, NearestFindsTheWordThatWasMeant) {
  constexpr std::array<std::string_view, 4> words = {"zones", "zone-size", "zrwa-size", "max-open"};
  const Table<const char*> slips = {
      {"zone_size", "zone-size"}, {"zons", "zones"}, {"zwra-size", "zrwa-size"}, {"", "zones"}};
  for (const auto& [typed, meant] : slips) EXPECT_EQ(nearest(typed, words), meant);
}

TEST(Text, FixedFieldsArePaddedAndCut) {
  std::array<char, 4> field{};
  set_field(field, "ab", ' ');
  EXPECT_EQ(field, (std::array{'a', 'b', ' ', ' '}));
  EXPECT_EQ(field_text(field), "ab");
  set_field(field, "abcdef", '\0');
  EXPECT_EQ(field_text(field), "abcd");
  EXPECT_EQ(field_text(std::array{'a', '\0', 'c'}), "a");
}

TEST(Crc, Crc32cMatchesTheVectorsOfRfc3720) {
  std::array<std::uint8_t, 32> bytes{};
  EXPECT_EQ(crc32c(bytes_of(bytes)), 0x8a9136aa);
  bytes.fill(0xff);
  EXPECT_EQ(crc32c(bytes_of(bytes)), 0x62a8ab43);
  std::iota(bytes.begin(), bytes.end(), 0);
  EXPECT_EQ(crc32c(bytes_of(bytes)), 0x46dd794e);
  std::ranges::reverse(bytes);
  EXPECT_EQ(crc32c(bytes_of(bytes)), 0x113fdb5c);
}

TEST(Crc, BothGiveTheirStandardCheckValueWhereverTheInputIsSplit) {
  const Bytes digits = ascii("123456789");
  for (std::size_t split = 0; split <= digits.size(); ++split) {
    EXPECT_EQ(crc32c(digits.subspan(split), crc32c(digits.first(split))), 0xe3069283);
    EXPECT_EQ(crc16_t10(digits.subspan(split), crc16_t10(digits.first(split))), 0xd0db);
  }
}

Endpoint parse_endpoint(std::string_view text) { return Endpoint::parse(text, {"default", 4420}); }

TEST(Endpoint, WhatIsLeftOutComesFromTheDefaults) {
  const Table<const char*> endpoints = {
      {"", "default:4420"},    {":0", "default:0"},
      {"name", "name:4420"},   {"127.0.0.1:65535", "127.0.0.1:65535"},
      {"::1", "[::1]:4420"},   {"[::1]", "[::1]:4420"},
      {"[::1]:80", "[::1]:80"}};
  for (const auto& [text, whole] : endpoints) EXPECT_EQ(parse_endpoint(text).text(), whole);
}

TEST(Endpoint, BadAddressesAreRefusedWithTheReason) {
  expect_refusals(parse_endpoint, {{"[::1", "bracket"},
                                   {"[::1]80", "port must be"},
                                   {"name:", "port must be"},
                                   {"name:65536", "port must be"},
                                   {"name:-1", "port must be"},
                                   {"name:80x", "port must be"}});
  expect_refusals([](std::string_view text) { Endpoint::parse(text, {}); }, {{":80", "no host"}});
}

TEST(Endpoint, NumericAddressesResolveToThemselves) {
  const Table<const char*> addresses = {
      {"127.0.0.1", "127.0.0.1:7"}, {"::1", "[::1]:7"}, {"::ffff:127.0.0.1", "127.0.0.1:7"}};
  for (const auto& [host, text] : addresses) {
    const SocketAddress address = resolve({std::string(host), 7}).at(0);
    EXPECT_EQ(address.endpoint().text(), text);
    EXPECT_TRUE(address.is_loopback()) << host;
  }
  EXPECT_FALSE(resolve({"0.0.0.0", 7}).at(0).is_loopback());
}

TEST(Dice, FollowSplitMix64) {
  Dice dice({});
  EXPECT_EQ(dice.next(), 0xe220a8397b1dcdaf);
  EXPECT_EQ(dice.next(), 0x6e789e6aa1b965f4);
  EXPECT_EQ(dice.next(), 0x06c45d188009454f);
}

TEST(Dice, EachListOfSeedsHasItsOwnNumbers) {
  EXPECT_EQ(Dice({1, 2}).next(), Dice({1, 2}).next());
  const std::set firsts = {Dice({0}).next(), Dice({0, 0}).next(), Dice({1, 2}).next(),
                           Dice({2, 1}).next()};
  EXPECT_EQ(firsts.size(), 4);
}

TEST(Dice, RollsCoverTheirRangeEvenly) {
  Dice dice({7});
  std::array<int, 6> faces{};
  int hits = 0;
  for (int roll = 0; roll < 6000; ++roll) {
    ++faces.at(dice.below(faces.size()));
    hits += dice.chance(0.25) ? 1 : 0;
    ASSERT_TRUE(dice.chance(1) && !dice.chance(0));
  }
  for (const int count : faces) EXPECT_NEAR(count, 1000, 120);
  EXPECT_NEAR(hits, 1500, 140);
}

TEST(Uuid, IsRandomAndOfVersionFour) {
  EXPECT_NE(random_uuid(), random_uuid());
  EXPECT_THAT(format_uuid(random_uuid()),
              testing::MatchesRegex("[0-9a-f]{8}-[0-9a-f]{4}-4[0-9a-f]{3}-[89ab][0-9a-f]{3}-"
                                    "[0-9a-f]{12}"));
}

}  // namespace
}  // namespace furrow
