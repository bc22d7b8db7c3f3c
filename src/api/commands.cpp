// A Drive's commands, synchronous and not, and its events.

#include <fmt/core.h>

#include <numeric>

#include "api/drive_state.hpp"
#include "host/block_count.hpp"

namespace furrow {
namespace {

using api::answer;
using nvme::IoOpcode;

Zone zone_from(host::ReportedZone& reported, const Geometry& geometry) {
  namespace attribute = nvme::attribute;
  const nvme::ZoneDescriptor& descriptor = reported.descriptor;
  Zone zone{.index = geometry.zone_of(descriptor.start),
            .state = static_cast<ZoneState>(descriptor.state()),
            .start = descriptor.start,
            .capacity = descriptor.capacity,
            .write_pointer = descriptor.write_pointer,
            .has_zrwa = descriptor.has(attribute::zrwa),
            .finished_by_controller = descriptor.has(attribute::finished_by_controller),
            .finish_recommended = descriptor.has(attribute::finish_recommended),
            .reset_recommended = descriptor.has(attribute::reset_recommended),
            .extension = std::move(reported.extension)};
  if (zone.finish_recommended) zone.time_limit = geometry.finish_limits[descriptor.finish_limit()];
  if (zone.reset_recommended) zone.time_limit = geometry.reset_limits[descriptor.reset_limit()];
  return zone;
}

host::Operation raw_operation(Queue queue, const Command& command, MutableBytes data) {
  const host::Operation operation{
      .queue = queue == Queue::admin ? nvme::QueueKind::admin : nvme::QueueKind::io,
      .command = {.opcode = command.opcode,
                  .nsid = command.nsid,
                  .cdw2 = command.cdw2,
                  .cdw3 = command.cdw3,
                  .cdw10 = command.cdw10,
                  .cdw11 = command.cdw11,
                  .cdw12 = command.cdw12,
                  .cdw13 = command.cdw13,
                  .cdw14 = command.cdw14,
                  .cdw15 = command.cdw15},
      .data = data};
  if (!data.empty() && (command.opcode & 3) == 0) {
    throw UsageError(
        fmt::format("opcode {:02X}h moves no data; leave the buffer out", command.opcode));
  }
  return operation;
}

host::Operation block_operation(const host::Client& client, IoOpcode opcode, Lba lba,
                                MutableBytes data, Fua fua) {
  const nvme::BlockCommand request{
      .opcode = opcode,
      .nsid = client.nsid(),
      .lba = lba,
      .blocks = host::blocks_in(data.size(), client.geometry().transfer_bytes()),
      .fua = fua == Fua::yes};
  return {.command = request.encode(), .data = data};
}

host::Operation send_operation(const host::Client& client, Lba lba, nvme::ZoneAction action) {
  return {.command = nvme::ZoneSend{.nsid = client.nsid(), .lba = lba, .action = action}.encode()};
}

/// A wait that would outlast the clock has no end, which a link knows by Duration::max().
Duration bounded(Duration patience, host::Link& link) {
  if (patience <= Duration::zero()) return {};
  return patience > api::end_of_time - link.clock().now() ? Duration::max() : patience;
}

}  // namespace

Result<> Drive::read(Lba lba, std::span<std::byte> data) {
  return answer("read", state().client.read(lba, data));
}

Result<> Drive::write(Lba lba, std::span<const std::byte> data, Fua fua) {
  return answer("write", state().client.write(lba, data, {.fua = fua == Fua::yes}));
}

Result<Lba> Drive::append(ZoneIndex zone, std::span<const std::byte> data, Fua fua) {
  const auto result = state().client.append(state().start_of(zone), data, {.fua = fua == Fua::yes});
  return answer("append", result, result.value);
}

Result<> Drive::write_zeroes(Lba lba, std::uint32_t blocks) {
  return answer("write zeroes", state().client.write_zeroes({lba, blocks}));
}

Result<> Drive::flush() { return answer("flush", state().client.flush()); }

Result<Zone> Drive::zone(ZoneIndex zone) {
  State& self = state();
  auto report = self.client.report(
      {.from = self.start_of(zone), .limit = 1, .extended = self.geometry.extension_bytes != 0});
  if (!report.ok()) return answer("report zones", report, Zone{});
  if (report.value.empty()) throw Error(fmt::format("the drive does not report zone {}", zone));
  return answer("report zones", report, zone_from(report.value.front(), self.geometry));
}

Result<std::vector<Zone>> Drive::zones(ZoneFilter filter) {
  State& self = state();
  self.require_zones();
  auto report = self.client.report({.filter = static_cast<nvme::ReportFilter>(filter),
                                    .extended = self.geometry.extension_bytes != 0});
  std::vector<Zone> all;
  all.reserve(report.value.size());
  for (host::ReportedZone& each : report.value) all.push_back(zone_from(each, self.geometry));
  return answer("report zones", report, std::move(all));
}

Result<> Drive::open_zone(ZoneIndex zone, Zrwa zrwa) {
  return answer("open zone", state().client.open(state().start_of(zone), zrwa == Zrwa::yes));
}

Result<> Drive::close_zone(ZoneIndex zone) {
  return answer("close zone", state().client.close(state().start_of(zone)));
}

Result<> Drive::finish_zone(ZoneIndex zone) {
  return answer("finish zone", state().client.finish(state().start_of(zone)));
}

Result<bool> Drive::reset_zone(ZoneIndex zone) {
  const auto result = state().client.reset(state().start_of(zone));
  return answer("reset zone", result, (result.value & nvme::ZoneSend::capacity_changed) != 0);
}

Result<> Drive::offline_zone(ZoneIndex zone) {
  return answer("offline zone", state().client.offline(state().start_of(zone)));
}

Result<> Drive::manage_all_zones(ZoneAction action) {
  state().require_zones();
  return answer("manage all zones", state().client.send_all(static_cast<nvme::ZoneAction>(action)));
}

Result<> Drive::set_extension(ZoneIndex zone, std::span<const std::byte> extension, Zrwa zrwa) {
  return answer("set extension",
                state().client.set_extension(state().start_of(zone), extension, zrwa == Zrwa::yes));
}

Result<> Drive::flush_zrwa(Lba last) {
  state().require_zones();
  return answer("flush ZRWA", state().client.flush_zrwa(last));
}

Completion Drive::State::conclude(const host::Operation& operation) {
  const nvme::Completion& completion = operation.completion;
  if (operation.queue == nvme::QueueKind::admin &&
      operation.command.is(nvme::AdminOpcode::format) && completion.ok()) {
    client.refresh();
    measure();
  }
  return {operation.tag, static_cast<Status>(completion.status()), completion.result};
}

Completion Drive::execute(Queue queue, const Command& command, std::span<std::byte> data) {
  host::Operation operation = raw_operation(queue, command, data);
  operation.completion = state().link->execute(operation.queue, operation.command, data);
  return state().conclude(operation);
}

void Drive::State::start(std::uint64_t tag, const host::Operation& request) {
  host::Operation& operation = operations.take();
  operation = request;
  operation.tag = tag;
  try {
    link->submit(operation);
  } catch (const LinkError&) {
    operations.give_back(operation);
    throw;
  }
}

void Drive::submit(std::uint64_t tag, Queue queue, const Command& command,
                   std::span<std::byte> data) {
  state().start(tag, raw_operation(queue, command, data));
}

void Drive::submit_read(std::uint64_t tag, Lba lba, std::span<std::byte> data) {
  state().start(tag, block_operation(state().client, IoOpcode::read, lba, data, Fua::no));
}

void Drive::submit_write(std::uint64_t tag, Lba lba, std::span<const std::byte> data, Fua fua) {
  state().start(tag,
                block_operation(state().client, IoOpcode::write, lba, host::outgoing(data), fua));
}

void Drive::submit_append(std::uint64_t tag, ZoneIndex zone, std::span<const std::byte> data,
                          Fua fua) {
  State& self = state();
  self.start(tag, block_operation(self.client, IoOpcode::zone_append, self.start_of(zone),
                                  host::outgoing(data), fua));
}

void Drive::submit_flush(std::uint64_t tag) {
  state().start(tag, {.command = nvme::make_command(IoOpcode::flush, nsid())});
}

void Drive::submit_flush_zrwa(std::uint64_t tag, Lba last) {
  state().require_zones();
  state().start(tag, send_operation(state().client, last, nvme::ZoneAction::flush_zrwa));
}

void Drive::submit_manage(std::uint64_t tag, ZoneIndex zone, ZoneAction action) {
  State& self = state();
  self.start(
      tag, send_operation(self.client, self.start_of(zone), static_cast<nvme::ZoneAction>(action)));
}

std::size_t Drive::outstanding() const { return state().operations.in_use(); }

std::optional<Completion> Drive::poll(Duration patience) {
  State& self = state();
  patience = bounded(patience, *self.link);
  if (patience == Duration::max() && outstanding() == 0) return std::nullopt;
  host::Operation* done = nullptr;
  if (self.link->poll({&done, 1}, patience) == 0) return std::nullopt;
  self.operations.give_back(*done);
  return self.conclude(*done);
}

Completion Drive::wait() {
  if (outstanding() == 0) throw UsageError("there is nothing to wait for: no tag is outstanding");
  State& self = state();
  host::Operation* done = nullptr;
  self.link->wait({&done, 1});
  self.operations.give_back(*done);
  return self.conclude(*done);
}

void Drive::State::listen() {
  if (!event) event = link->next_event();
}

Result<> Drive::enable_zone_events() {
  State& self = state();
  self.require_zones();
  self.listen();
  const auto result = self.client.enable_events(nvme::event_bit::zone_changed);
  if (result.ok()) self.wants_zone_events = true;
  return answer("enable zone events", result);
}

std::optional<Event> Drive::next_event(Duration patience) {
  State& self = state();
  if (!self.event) self.event = self.link->next_event(bounded(patience, *self.link));
  const std::optional<nvme::Event> event = std::exchange(self.event, std::nullopt);
  if (!event) return std::nullopt;
  self.listen();
  return Event{event->type, event->information, static_cast<std::uint8_t>(event->page),
               event->nsid};
}

Result<std::vector<ZoneIndex>> Drive::changed_zones() {
  State& self = state();
  self.require_zones();
  const auto changed = self.client.changed_zones();
  std::vector<ZoneIndex> indexes(changed.value.overflowed ? self.geometry.zones : 0);
  std::iota(indexes.begin(), indexes.end(), 0);
  for (const Lba start : changed.value.starts) indexes.push_back(self.geometry.zone_of(start));
  return answer("read changed zones", changed, std::move(indexes));
}

}  // namespace furrow
