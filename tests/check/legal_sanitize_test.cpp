// Other vendors' legal answers about Sanitize, NCAP and NUSE.

#include <gmock/gmock.h>

#include "check/wrong_drive.hpp"
#include "nvme/sanitize.hpp"

namespace furrow::test {
namespace {

std::size_t cases_passed(const std::string& patterns, const Tamper& tamper) {
  const check::Cases cases = cases_matching(patterns);
  const check::Report report = check_drive(small_profile(), cases, tamper);
  EXPECT_EQ(failures(report), "");
  return report.count(check::Verdict::passed);
}

Tamper has_sanicap(std::uint32_t sanicap) {
  return edits_identify<nvme::IdentifyController>(nvme::Cns::controller,
                                                  [=](auto& id) { id.sanicap = sanicap; });
}

TEST(LegalUsage, AllThreeSizesMayBeEqual) {
  const auto equal = [](nvme::IdentifyNamespace& id) { id.nuse = id.ncap = id.nsze; };
  EXPECT_EQ(
      cases_passed("usage.", edits_identify<nvme::IdentifyNamespace>(nvme::Cns::name_space, equal)),
      3);
}

TEST(LegalSanitize, ADriveWithoutItIsSentNone) {
  const auto watch = [](Exchange& exchange) {
    EXPECT_FALSE(exchange.is(nvme::AdminOpcode::sanitize));
  };
  EXPECT_EQ(cases_passed("sanitize.", all_of({watch, has_sanicap(0)})), 0);
}

TEST(LegalSanitize, ItMayGoOnInTheBackground) {
  int polls_left = 0;
  const auto lingers = [&](Exchange& exchange) {
    if (polls_left == 0) {
      if (exchange.is(nvme::AdminOpcode::sanitize) && exchange.forward() == nvme::Status::success &&
          nvme::bits(exchange.command().cdw10, 2, 0) != 1) {
        polls_left = 2;
      }
    } else if (exchange.reads(nvme::LogPage::sanitize)) {
      --polls_left;
      exchange.edit_data<nvme::SanitizeLog>([](auto& log) { log.sstat = 2, log.sprog = 100; });
    } else {
      exchange.answer(nvme::Status::sanitize_in_progress);
    }
  };
  EXPECT_EQ(cases_passed("sanitize.", lingers), 8);
}

TEST(LegalSanitize, NoDeallocateMayOnlyWarn) {
  const auto warns = [](Exchange& exchange) {
    exchange.drive.set_feature(nvme::Feature::sanitize_config, nvme::no_deallocate_warns).check();
  };
  EXPECT_EQ(cases_passed("sanitize.", warns), 8);
}

TEST(LegalSanitize, NoDeallocateMayLeaveZonesFull) {
  const auto keeps_blocks = [](Exchange& exchange) {
    if (!exchange.is(nvme::AdminOpcode::sanitize) || !nvme::bit(exchange.command().cdw10, 9))
      return;
    exchange.command().cdw10 &= ~(1U << 9);
    ASSERT_EQ(exchange.forward(), nvme::Status::success);
    for (nvme::ZoneIndex zone = 0; zone < small::zones; ++zone) {
      exchange.drive.finish(small::start(zone)).check();
    }
  };
  EXPECT_EQ(cases_passed("sanitize.", all_of({has_sanicap(0x40000002), keeps_blocks})), 8);
}

}  // namespace
}  // namespace furrow::test
