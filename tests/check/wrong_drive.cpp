#include "check/wrong_drive.hpp"

#include <sstream>

#include "host/wrapped_link.hpp"

namespace furrow::test {
namespace {

using nvme::Status;

class FlawedLink final : public host::WrappedLink {
 public:
  FlawedLink(host::Client& drive, std::function<void(Exchange&)> tamper)
      : WrappedLink(drive.link()), drive_(drive), tamper_(std::move(tamper)) {}

 private:
  void start(std::span<host::Operation* const> operations) override {
    for (host::Operation* operation : operations) {
      Exchange exchange{*operation, drive_};
      if (exchange.is(nvme::AdminOpcode::event_request)) {
        inner().submit(*operation);
        continue;
      }
      const nvme::Command sent = operation->command;
      operation->completion = {};
      if (tamper_) tamper_(exchange);
      if (!exchange.handled) static_cast<void>(exchange.forward());
      operation->command = sent;
      done_.push(*operation);
    }
  }

  std::size_t collect(std::span<host::Operation*> done, Duration patience) override {
    return done_.empty() ? WrappedLink::collect(done, patience) : done_.drain(done);
  }

  void abandon() override {
    done_ = {};
    WrappedLink::abandon();
  }

  host::Client& drive_;
  std::function<void(Exchange&)> tamper_;
  host::OperationList done_;
};

}  // namespace

std::optional<nvme::ZoneSend> Exchange::send(nvme::ZoneAction action) const {
  const auto decoded = nvme::ZoneSend::decode(command());
  if (!is(nvme::IoOpcode::zone_send) || decoded.action != action) return std::nullopt;
  return decoded;
}

nvme::ZoneDescriptor Exchange::zone() const {
  const nvme::Lba lba = nvme::join(command().cdw10, command().cdw11);
  return lba < drive.geometry().blocks ? drive.zone(lba).check() : nvme::ZoneDescriptor{};
}

Status Exchange::forward() {
  handled = true;
  operation.completion = drive.link().execute(operation.queue, command(), operation.data);
  return operation.completion.status();
}

void Exchange::answer(Status status) {
  handled = true;
  operation.completion.set_status(status);
}

void Exchange::swap_status(Status right, Status wrong) {
  if (forward() == right) answer(wrong);
}

void Exchange::edit_report(const std::function<void(nvme::ZoneDescriptor&)>& edit) {
  if (!is(nvme::IoOpcode::zone_receive) || forward() != Status::success) return;
  const bool extended = nvme::ZoneReceive::decode(command()).kind == nvme::ReportKind::extended;
  constexpr std::size_t size = sizeof(nvme::ZoneDescriptor);
  const std::size_t stride = size + (extended ? drive.geometry().extension_bytes : 0);
  for (std::size_t at = size; at + size <= operation.data.size(); at += stride) {
    auto descriptor = load<nvme::ZoneDescriptor>(operation.data, at);
    if (descriptor.type == 0) break;
    edit(descriptor);
    put(operation.data, at, descriptor);
  }
}

Tamper answers(nvme::IoOpcode opcode, Status status) {
  return [=](Exchange& exchange) {
    if (exchange.is(opcode)) exchange.answer(status);
  };
}

Tamper all_of(std::vector<Tamper> tampers) {
  return [tampers = std::move(tampers)](Exchange& exchange) {
    for (const Tamper& tamper : tampers) tamper(exchange);
  };
}

void enables_dulbe(Exchange& exchange) {
  exchange.drive.set_feature(nvme::Feature::error_recovery, nvme::dulbe).check();
}

profile::Profile small_but(const std::function<void(profile::Profile&)>& change) {
  profile::Profile profile = small_profile();
  change(profile);
  return profile;
}

check::Report check_drive(const profile::Profile& profile, const check::Cases& cases,
                          const std::function<void(Exchange&)>& tamper,
                          const check::Options& options) {
  TestDrive drive(profile);
  return check_through(drive.client(), cases, tamper, options);
}

check::Report check_through(host::Client& drive, const check::Cases& cases, const Tamper& tamper,
                            const check::Options& options) {
  FlawedLink link(drive, tamper);
  return check::run(link, cases, options);
}

check::Cases cases_matching(const std::string& patterns) {
  std::istringstream text(patterns);
  std::vector<std::string> words;
  for (std::string word; text >> word;) words.push_back(word);
  return check::select(check::all_cases(), words);
}

std::string failures(const check::Report& report) {
  std::string text;
  for (const check::Finding& finding : report.findings) {
    if (finding.verdict != check::Verdict::failed) continue;
    text += finding.subject->id + ": expected " + finding.expected + "; " + finding.actual + "\n";
  }
  return text;
}

TEST_P(WrongDrives, IsCaughtByTheCaseThatNamesItsRule) {
  const WrongDrive& wrong = GetParam();
  check::Cases cases = check::all_cases();
  std::erase_if(cases, [&](const check::Case& each) { return each.id != wrong.caught_by; });
  ASSERT_EQ(cases.size(), 1);

  const check::Finding sound = check_drive(wrong.profile, cases).findings.at(0);
  EXPECT_EQ(sound.verdict, check::Verdict::passed) << sound.reason << sound.expected;
  const check::Finding flawed = check_drive(wrong.profile, cases, wrong.tamper).findings.at(0);
  EXPECT_EQ(flawed.verdict, check::Verdict::failed) << flawed.reason;
}

}  // namespace furrow::test
