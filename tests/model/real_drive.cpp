#include "model/real_drive.hpp"

#include <algorithm>
#include <utility>

#include "base/error.hpp"
#include "image/image.hpp"
#include "nvme/logs.hpp"

namespace furrow::model {
namespace {

using namespace std::chrono_literals;

constexpr std::string_view host_nqn = "nqn.2026-12.dev.furrow:model";
constexpr std::uint16_t event_request_id = 1;
constexpr std::uint32_t enabled =
    nvme::cc::enable | nvme::cc::all_command_sets | nvme::cc::standard_entry_sizes;

/// The list has no set order (ZNS 1.1 §4.1.4.1).
void sort_changed_zones(MutableBytes data) {
  auto log = load<nvme::ChangedZoneLog>(data);
  std::ranges::sort(std::span(log.zones).first(std::min<std::size_t>(log.count, log.zones.size())));
  put(data, 0, log);
}

}  // namespace

RealDrive::RealDrive(const profile::Profile& profile, std::filesystem::path image)
    : image_(std::move(image)) {
  if (!image_.empty()) image::create_image(image_, profile, true);
  start(image_.empty() ? image::create_memory_image(profile) : store::open(image_), true);
  connect();
}

Outcome RealDrive::apply(const Step& step, Buffer buffer) {
  Outcome outcome;
  const auto run = [&](drive::Queue& queue, const nvme::Command& command) {
    const nvme::Completion completion = execute(queue, command, buffer);
    outcome = {.status = completion.status(), .result = completion.result};
    if (completion.ok() && command.direction() == nvme::Direction::to_host) {
      outcome.data = std::move(buffer);
    }
  };
  std::visit(Overloaded{[&](const BlockStep& blocks) { run(*io_, blocks.command.encode()); },
                        [&](const CopyStep& copy) { run(*io_, copy.command.encode()); },
                        [&](const DatasetStep& dataset) {
                          const auto ranges = static_cast<std::uint32_t>(dataset.ranges.size());
                          run(*io_,
                              nvme::DatasetManagement{nsid, ranges, dataset.deallocate}.encode());
                        },
                        [&](const SendStep& send) { run(*io_, send.command.encode()); },
                        [&](const nvme::ZoneReceive& report) { run(*io_, report.encode()); },
                        [&](Flush) { run(*io_, make_command(nvme::IoOpcode::flush, nsid)); },
                        [&](const nvme::SetFeatures& set) { run(*admin_, set.encode()); },
                        [&](FormatStep format) { run(*admin_, format_command(format)); },
                        [&](const nvme::Inject& inject) { run(*admin_, inject.encode()); },
                        [&](ReadChangedZones read) {
                          run(*admin_, nvme::GetLogPage{.page = nvme::LogPage::changed_zones,
                                                        .nsid = nsid,
                                                        .bytes = buffer.size(),
                                                        .retain_event = read.retain_event,
                                                        .command_set = nvme::CommandSet::zoned}
                                           .encode());
                          if (!outcome.data.empty()) sort_changed_zones(outcome.data);
                        },
                        [&](Wait wait) { clock_->advance(std::chrono::seconds(wait.seconds)); },
                        [&](Interruption kind) { interrupt(kind); }},
             step);

  if (reap(*io_) || reap(*admin_)) throw Error("a completion came for no command");
  outcome.event = std::exchange(event_arrived_, false);
  if (outcome.event) request_event();
  return outcome;
}

void RealDrive::start(std::unique_ptr<store::Store> image, bool power_on) {
  subsystem_ = std::make_unique<drive::Subsystem>(
      std::move(image), drive::SubsystemOptions{.power_on = power_on, .clock = clock_});
}

void RealDrive::connect() {
  admin_ = connect_queue(0, nvme::ConnectData::any_controller);
  set_property(nvme::Property::configuration, enabled);
  require(*admin_, nvme::SetFeatures{.feature = nvme::Feature::event_configuration,
                                     .value = nvme::event_bit::zone_changed}
                       .encode());
  request_event();
  io_ = connect_queue(1, admin_->identity()->controller);
}

std::unique_ptr<drive::Queue> RealDrive::connect_queue(std::uint16_t id, std::uint16_t controller) {
  auto queue = subsystem_->open_queue({.wake = [this] {
    const std::scoped_lock lock(mutex_);
    woken_ = true;
    wake_.notify_one();
  }});
  nvme::ConnectData data{.host_id = {std::byte{1}}, .controller_id = controller};
  std::ranges::copy(drive::default_nqn, data.subsystem_nqn.begin());
  std::ranges::copy(host_nqn, data.host_nqn.begin());
  require(*queue, nvme::Connect{.queue = id, .entries = 32}.encode(), mutable_bytes_of(data));
  return queue;
}

void RealDrive::set_property(nvme::Property property, std::uint32_t value) {
  const nvme::PropertyCommand set{
      .type = nvme::FabricsType::property_set, .property = property, .value = value};
  require(*admin_, set.encode());
}

void RealDrive::request_event() {
  drive::Request request{.command = make_command(nvme::AdminOpcode::event_request)};
  request.command.id = event_request_id;
  admin_->submit({&request, 1});
  if (!request.deferred) throw Error("an event request completed with nothing to report");
}

void RealDrive::interrupt(Interruption kind) {
  if (kind == Interruption::shutdown) {
    set_property(nvme::Property::configuration, enabled | nvme::cc::normal_shutdown);
  } else if (kind == Interruption::subsystem_reset) {
    set_property(nvme::Property::subsystem_reset, nvme::subsystem_reset_key);
  }
  io_.reset();
  admin_.reset();
  if (kind == Interruption::reopen || kind == Interruption::power_cycle) {
    subsystem_->close();
    subsystem_.reset();
    start(store::open(image_), kind == Interruption::power_cycle);
  }
  connect();
}

nvme::Command RealDrive::format_command(FormatStep step) {
  nvme::IdentifyNamespace now;
  require(*admin_, nvme::Identify{nvme::Cns::name_space, nsid}.encode(), mutable_bytes_of(now));
  // One past the last, if the drive does not offer it.
  std::uint8_t index = 0;
  while (index <= now.nlbaf && (std::size_t{1} << now.lbaf.at(index).lbads != step.data_bytes ||
                                now.lbaf.at(index).ms != step.metadata_bytes))
    ++index;
  return nvme::Format{.nsid = nsid,
                      .lba_format = index,
                      .extended_blocks = step.metadata_bytes != 0,
                      .protection_type = static_cast<std::uint8_t>(step.protection),
                      .protection_first = step.protection_first}
      .encode();
}

nvme::Completion RealDrive::execute(drive::Queue& queue, nvme::Command command, MutableBytes data) {
  command.flags = nvme::Command::uses_sgl;
  drive::Request request{.command = command, .data = data};
  queue.submit({&request, 1});
  if (!request.deferred) return request.completion;
  for (;;) {
    if (const auto completion = reap(queue)) return *completion;
    await_wake(queue);
  }
}

void RealDrive::require(drive::Queue& queue, const nvme::Command& command, MutableBytes data) {
  const nvme::Completion completion = execute(queue, command, data);
  if (completion.ok()) return;
  throw Error(std::string(opcode_name(nvme::QueueKind::admin, command.opcode)) +
              " failed: " + describe(completion.status()));
}

std::optional<nvme::Completion> RealDrive::reap(drive::Queue& queue) {
  for (nvme::Completion completion; queue.reap({&completion, 1}) != 0;) {
    if (completion.id != event_request_id) return completion;
    // A notice (2) of Zone Descriptor Changed (EFh), in log BFh (ZNS 1.1 §4.1.1).
    if (!completion.ok() || completion.result != nvme::join(0x00bfef02, nsid)) {
      throw Error("an event came that is not Zone Descriptor Changed");
    }
    event_arrived_ = true;
  }
  return std::nullopt;
}

void RealDrive::await_wake(const drive::Queue& queue) {
  if (const char* reason = queue.ended()) throw Error(std::string("the queue ended: ") + reason);
  std::unique_lock lock(mutex_);
  if (!wake_.wait_for(lock, 60s, [&] { return woken_; })) throw Error("a command never completed");
  woken_ = false;
}

}  // namespace furrow::model
