#pragma once

#include <functional>
#include <initializer_list>
#include <string>

#include "base/dice.hpp"
#include "check/zone_pool.hpp"

namespace furrow::check {

using nvme::Status;
using nvme::ZoneAction;
using nvme::ZoneState;

/// These end a case.
struct Skip {
  std::string reason;
};
struct Failure {
  std::string expected;
  std::string actual;
};

struct OptionalCommand {
  nvme::IoOpcode opcode;
  std::string_view name;
  std::uint16_t oncs_bit = 0;  ///< 0 if ONCS does not tell of it
};

inline constexpr std::array<OptionalCommand, 7> optional_commands{{
    {nvme::IoOpcode::compare, "Compare", nvme::optional_command::compare},
    {nvme::IoOpcode::write_uncorrectable, "Write Uncorrectable",
     nvme::optional_command::write_uncorrectable},
    {nvme::IoOpcode::dataset_management, "Dataset Management",
     nvme::optional_command::dataset_management},
    {nvme::IoOpcode::write_zeroes, "Write Zeroes", nvme::optional_command::write_zeroes},
    {nvme::IoOpcode::verify, "Verify", nvme::optional_command::verify},
    {nvme::IoOpcode::copy, "Copy", nvme::optional_command::copy},
    {nvme::IoOpcode::zone_append, "Zone Append"},
}};

/// A zone that a case has taken.
struct Zone {
  ZoneIndex index = 0;
  Lba start = 0;
  std::uint64_t capacity = 0;

  Lba at(std::uint64_t offset) const { return start + offset; }
};

/// What the drive said to a command.
struct Answer {
  template <typename Value>
  Answer(const host::Result<Value>& from) : status(from.status), command(from.command) {
    if constexpr (std::is_same_v<Value, std::uint64_t>) result = from.value;
  }

  Status status = Status::success;
  std::string_view command;
  std::uint64_t result = 0;

  bool ok() const { return status == Status::success; }
};

/// Every answer that the text allows.
class Statuses {
 public:
  Statuses(std::initializer_list<Status> allowed) : allowed_(allowed) {}
  /// For a reserved value: Invalid Field is only recommended (Base 2.0 §1.4.1.6, §3.3.3.2.1.1).
  static Statuses any_error();

  /// Where several statuses apply, the controller picks one (Base 2.0 §3.3.3.2.1).
  Statuses or_if(bool applies, Status status) const;
  bool contains(Status status) const;
  std::string describe() const;

 private:
  std::vector<Status> allowed_;
  bool any_error_ = false;
};

/// What one case works with. A case reads: need what it needs, take zones, bring them to a state
/// with `given`, and `expect` what its one rule says. The zones are reset afterwards.
class Rig {
 public:
  Rig(host::Client& client, ZonePool& pool, std::uint64_t seed)
      : client_(client), pool_(pool), dice_({seed}), nonce_(dice_.next()) {}

  host::Client& client() { return client_; }
  const host::Geometry& geometry() const { return client_.geometry(); }
  const host::Identity& identity() const { return client_.identity(); }
  Dice& dice() { return dice_; }

  /// Whether Identify and the effects log offer the command. Only that log tells of Zone Append,
  /// and it is optional too: without it, the command is taken to be there.
  bool lists(nvme::IoOpcode opcode);
  /// As lists, but takes a zone to try Zone Append in if there is no other way to know.
  bool supports(nvme::IoOpcode opcode);
  /// Whether a read of an unwritten block is an error at present.
  bool has_dulbe_on();

  // Each of these skips the case unless the drive qualifies.

  /// `otherwise` is the reason for the skip: "the capacity equals the zone size".
  static void need(bool qualifies, std::string_view otherwise);
  void need_zrwa() const;
  void need_explicit_flush() const;
  void need_extensions() const;
  void need_injection() const;
  /// Copy must also take two blocks in descriptor format 0.
  void need_command(nvme::IoOpcode opcode);
  /// For what touches every zone, as Select All does.
  void need_whole_drive() const;
  /// For events and properties, which a kernel keeps to itself.
  void need_controller() const;
  void need_power_cycle() const;
  void need_write_protection() const;
  /// To hold so many at once.
  void need_resources(ResourceCounts wanted) const;
  /// What the drive owes the checker, for a case that takes it all: 0 where it has no limit.
  /// The ZRWAs are those really there, so that a wrong NUMZRWA fails one case and hides none.
  ResourceCounts free_resources() const;

  // Zones. Those taken are Empty, and in ascending order.

  Zone zone() { return zones(1).front(); }
  std::vector<Zone> zones(std::uint64_t count);
  std::vector<Zone> adjacent_zones(std::uint32_t count);
  Zone last_zone();
  /// Unless it is to be Empty or Offline, its first block is written, with version 1. With `zrwa`
  /// it was given one first, so that block is in the ZRWA and the pointer has not moved.
  Zone zone_in(ZoneState state, bool zrwa = false);

  // Commands. The data of a block follows from its address and a version, and differs by case.

  Buffer pattern(Lba lba, std::uint32_t blocks, unsigned version = 1) const;
  /// These three skip the case if the command is longer than the drive allows.
  Answer write(Lba lba, std::uint64_t blocks, unsigned version = 1,
               const host::IoOptions& options = {});
  /// Its data is what a write at `zone_start` would have.
  Answer append(Lba zone_start, std::uint64_t blocks, unsigned version = 1);
  Answer read(Lba lba, std::uint64_t blocks);
  /// set_extension sends extension_for(zone).
  Answer send(ZoneAction action, const Zone& zone, bool allocate_zrwa = false);
  Answer send_all(ZoneAction action, bool allocate_zrwa = false);
  Answer flush_zrwa(Lba last) { return client_.flush_zrwa(last); }
  Buffer extension_for(const Zone& zone) const;

  // Setting up. A step that fails skips the case: its rule is another case's to judge.

  Answer given(const Answer& answer);
  /// Writes offsets `from` up to `to` in order, as quickly as the drive allows, with any data.
  void fill(const Zone& zone, std::uint64_t from, std::uint64_t to);
  /// Only into zones that were taken.
  void inject(const nvme::Inject& request);
  /// Flushes, cuts the power and connects again.
  void power_cycle();
  /// Write protects the namespace, which finishes its active zones, for the length of `during`.
  void write_protect(const std::function<void()>& during = {});
  /// Undoes a setting when the case ends, however it does.
  void afterwards(std::function<void()> undo) { undo_.push_back(std::move(undo)); }

  // Judging. Each of these fails the case unless the drive does as it says.

  static void expect_that(bool holds, std::string expected, std::string actual);
  static void expect_equal(std::string_view what, std::uint64_t actual, std::uint64_t expected);
  Answer expect(const Answer& answer, const Statuses& allowed = {Status::success});
  /// And the zone's state, pointer, ZRWA and extension bit stay as they were.
  void expect_refusal(const Zone& zone, const std::function<Answer()>& command,
                      const Statuses& allowed);
  nvme::ZoneDescriptor descriptor(const Zone& zone);
  void expect_state(const Zone& zone, std::initializer_list<ZoneState> allowed);
  /// From the zone's start.
  void expect_pointer(const Zone& zone, std::uint64_t offset);
  /// One of nvme::attribute.
  void expect_attribute(const Zone& zone, std::uint8_t attribute, bool set);
  /// For appended blocks, `written_as` is their zone's start.
  void expect_data(Lba lba, std::uint64_t blocks, unsigned version = 1,
                   std::optional<Lba> written_as = {});
  /// As DLFEAT and DULBE say that they read.
  void expect_unwritten(Lba lba, std::uint64_t blocks);
  /// A block as Write Zeroes leaves it.
  void expect_zeroed(Lba lba);

  // For the runner.

  /// What the drive did of its own accord that may have spoilt the case; empty if nothing.
  std::string interference();
  void clean_up();

 private:
  std::vector<Zone> describe(const std::vector<ZoneIndex>& taken, std::uint64_t wanted);
  std::uint32_t within(std::uint64_t blocks, std::uint32_t limit) const;
  /// Calls `visit` with the LBA and the data, without metadata, of each block.
  void read_each(Lba lba, std::uint64_t blocks, const Statuses& allowed,
                 const std::function<void(Lba, Bytes)>& visit);
  void note_surprise(Status status);

  host::Client& client_;
  ZonePool& pool_;
  Dice dice_;
  std::uint64_t nonce_;
  std::vector<std::function<void()>> undo_;
  bool injected_ = false;
  bool protected_ = false;      ///< The case itself has had the controller finish its zones
  std::set<ZoneIndex> doomed_;  ///< Zones that the case itself may have failed or finished
  Status surprise_ = Status::success;
};

}  // namespace furrow::check
