#pragma once

#include <gmock/gmock.h>

#include <functional>

#include "support/test_drive.hpp"

namespace furrow::test {

using nvme::Lba;
using nvme::Status;
using nvme::ZoneAction;
using nvme::ZoneIndex;
using nvme::ZoneState;
using small::start;

/// The version of blocks that were never written, and read as zeros.
inline constexpr unsigned zeros = 0;

/// small_profile, changed.
profile::Profile small_with(const std::function<void(profile::Profile&)>& change);

/// A TestDrive with the short words that tests of behaviour need. Every block that it writes is
/// made from its address and a version, so that a misplaced or stale one shows.
class Probe : public TestDrive {
 public:
  using TestDrive::TestDrive;

  Buffer blocks(Lba lba, std::uint32_t count, unsigned version = 1);
  Status write(Lba lba, std::uint32_t count, unsigned version = 1);
  Status append(ZoneIndex index, std::uint32_t count);
  Status read(Lba lba, std::uint32_t count);
  testing::AssertionResult holds(Lba lba, std::uint32_t count, unsigned version = 1);

  /// set_extension sends extension_of(index).
  Status send(ZoneAction action, ZoneIndex index, bool allocate_zrwa = false);
  Status open_zrwa(ZoneIndex index) { return send(ZoneAction::open, index, true); }
  Status flush_zrwa(Lba last) { return client().flush_zrwa(last).status; }
  Buffer extension_of(ZoneIndex index);
  void inject(nvme::Fault fault, std::uint64_t target);
  /// From Empty. Every state but Empty and Offline then holds two blocks.
  void put_in(ZoneIndex index, ZoneState wanted);

  nvme::ZoneDescriptor zone(ZoneIndex index);
  ZoneState state(ZoneIndex index) { return zone(index).state(); }
  std::vector<ZoneState> states(ZoneIndex first_zones);
  /// From the zone's start.
  std::uint64_t pointer(ZoneIndex index);
  bool has_zrwa(ZoneIndex index) { return zone(index).has(nvme::attribute::zrwa); }

  /// Whether `command` gets `status` and leaves every descriptor and extension as it was.
  testing::AssertionResult refuses(Status status, const std::function<Status()>& command);
  /// Found by taking them all and giving them back.
  std::uint32_t free_active() { return count_free(false); }
  std::uint32_t free_zrwas() { return count_free(true); }

 private:
  Buffer snapshot();
  std::uint32_t count_free(bool with_zrwa);
};

}  // namespace furrow::test

/// The call, which gives a Status, succeeds.
#define ASSERT_OK(call) ASSERT_EQ((call), ::furrow::nvme::Status::success)
#define EXPECT_OK(call) EXPECT_EQ((call), ::furrow::nvme::Status::success)
/// The call gives `status`, and changes no zone of `probe`.
#define EXPECT_REFUSED(probe, call, status) \
  EXPECT_TRUE((probe).refuses((status), [&] { return (call); })) << #call
