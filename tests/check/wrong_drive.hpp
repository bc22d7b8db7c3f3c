#pragma once

#include <gtest/gtest.h>

#include <functional>
#include <optional>
#include <string>

#include "check/runner.hpp"
#include "nvme/io.hpp"
#include "support/test_drive.hpp"

namespace furrow::test {

/// One command on its way to a sound drive, for a flaw to tamper with.
struct Exchange {
  host::Operation& operation;
  host::Client& drive;  ///< The sound drive, for looking and for doing other things

  nvme::Command& command() const { return operation.command; }
  bool is(nvme::IoOpcode opcode) const {
    return operation.queue == nvme::QueueKind::io && command().is(opcode);
  }
  bool is(nvme::AdminOpcode opcode) const {
    return operation.queue == nvme::QueueKind::admin && command().is(opcode);
  }
  bool reads(nvme::LogPage page) const {
    return is(nvme::AdminOpcode::get_log_page) && nvme::GetLogPage::decode(command()).page == page;
  }
  /// Nothing unless it is a Zone Management Send with that action.
  std::optional<nvme::ZoneSend> send(nvme::ZoneAction action) const;
  nvme::BlockCommand blocks() const { return nvme::BlockCommand::decode(command()); }
  /// That of dwords 10 and 11, as it is now; all zeros if they are out of range.
  nvme::ZoneDescriptor zone() const;

  /// Has the sound drive execute the command, as it now stands.
  nvme::Status forward();
  /// Sets the status, in place of forwarding or after it.
  void answer(nvme::Status status);
  /// Forwards, and gives `wrong` where the sound drive gives `right`.
  void swap_status(nvme::Status right, nvme::Status wrong);
  /// Forwards a Zone Management Receive, and edits each descriptor in its report.
  void edit_report(const std::function<void(nvme::ZoneDescriptor&)>& edit);

  /// Edits the structure that the command returns, forwarding it if that is yet to be done.
  template <typename Structure>
  void edit_data(const std::function<void(Structure&)>& edit) {
    if ((handled ? operation.completion.status() : forward()) != nvme::Status::success) return;
    auto structure = load<Structure>(operation.data, 0);
    edit(structure);
    put(operation.data, 0, structure);
  }

  bool handled = false;  ///< If the flaw leaves this false, the command is forwarded
};

using Tamper = std::function<void(Exchange&)>;

/// In place of executing the command.
Tamper answers(nvme::IoOpcode opcode, nvme::Status status);
/// Applies each in turn.
Tamper all_of(std::vector<Tamper> tampers);

template <typename Structure>
Tamper edits_identify(nvme::Cns cns, const std::function<void(Structure&)>& edit) {
  return [=](Exchange& exchange) {
    if (exchange.is(nvme::AdminOpcode::identify) &&
        nvme::Identify::decode(exchange.command()).cns == cns) {
      exchange.edit_data(edit);
    }
  };
}

/// As if a host had turned on the error for unwritten blocks, and no power cycle undid that.
void enables_dulbe(Exchange& exchange);

profile::Profile small_but(const std::function<void(profile::Profile&)>& change);

/// A drive that breaks one rule.
struct WrongDrive {
  std::string flaw;       ///< The test's name
  std::string caught_by;  ///< The ID of the case that names the rule
  Tamper tamper;
  profile::Profile profile = small_profile();
};

/// Checks a new drive made from `profile`, seen through `tamper`.
check::Report check_drive(const profile::Profile& profile, const check::Cases& cases,
                          const Tamper& tamper = {},
                          const check::Options& options = {.destroy_data = true, .sanitize = true});

/// The same for a drive that is there.
check::Report check_through(host::Client& drive, const check::Cases& cases, const Tamper& tamper,
                            const check::Options& options);

/// The cases that `furrow check` picks with a --filter for each word of `patterns`.
check::Cases cases_matching(const std::string& patterns);

/// Each failure in words; empty if there is none.
std::string failures(const check::Report& report);

/// Its one test is that the case passes without the flaw and fails with it.
class WrongDrives : public testing::TestWithParam<WrongDrive> {};

inline std::string flaw_name(const testing::TestParamInfo<WrongDrive>& info) {
  return info.param.flaw;
}
inline std::ostream& operator<<(std::ostream& out, const WrongDrive& drive) {
  return out << drive.caught_by;
}

}  // namespace furrow::test
