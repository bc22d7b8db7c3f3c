// A Drive's life, its clock, and what only a Furrow can do. commands.cpp has the rest.

#include <fmt/core.h>

#include <filesystem>
#include <thread>
#include <tuple>

#include "api/drive_state.hpp"
#include "api/embedded.hpp"
#include "attach/local_link.hpp"
#include "base/text.hpp"
#include "base/version.hpp"
#include "crash/liberties.hpp"
#include "host/vendor_logs.hpp"
#include "image/image.hpp"
#include "profile/flags.hpp"

namespace furrow {
namespace {

using api::answer;
using nvme::Fault;

std::unique_ptr<host::Link> link_to(drive::Subsystem* subsystem, const attach::Target& target,
                                    const Options& options,
                                    std::shared_ptr<const auth::Credentials> credentials) {
  if (options.timeout <= Duration::zero()) throw UsageError("the timeout must be more than 0");
  if (options.queue_depth == 0) throw UsageError("the queue depth must be at least 1");
  // A year is as good as for ever, and can be added to a clock.
  const host::LinkOptions link{
      .host_nqn = options.host_nqn,
      .queue_depth = options.queue_depth,
      .timeout = std::min<Duration>(options.timeout, std::chrono::years(1)),
      .credentials = std::move(credentials)};
  if (subsystem != nullptr) return attach::connect_local(*subsystem, link);
  if (options.timing) {
    throw UsageError(
        "Options::timing is for a drive in this process; for a served one, ask for it there, as "
        "with furrow serve --timing");
  }
  return attach::open_target(target, {.link = link});
}

std::array<std::chrono::seconds, 4> in_seconds(const std::array<std::uint32_t, 4>& limits) {
  std::array<std::chrono::seconds, 4> result{};
  for (std::size_t i = 0; i < limits.size(); ++i) result[i] = std::chrono::seconds(limits[i]);
  return result;
}

std::uint8_t limit_index(unsigned limit) {
  if (limit <= 3) return static_cast<std::uint8_t>(limit);
  throw UsageError(fmt::format("a limit is picked by its index, from 0 to 3, not {}", limit));
}

nvme::Inject power_cut(std::uint64_t seed, Keep keep, std::optional<std::string_view> allow) {
  nvme::Inject request{
      .fault = Fault::power_cut, .target = seed, .keep = static_cast<nvme::Keep>(keep)};
  if (allow) request.liberties = crash::Liberties::parse(*allow).bits;
  return request;
}

}  // namespace

// It views a literal, which ends in a NUL.
const char* library_version() { return version.data(); }

Drive::State::State(std::shared_ptr<drive::Subsystem> drive, attach::Target where, Options given,
                    std::shared_ptr<const auth::Credentials> secrets)
    : options(std::move(given)),
      target(std::move(where)),
      credentials(std::move(secrets)),
      subsystem(std::move(drive)),
      link(link_to(subsystem.get(), target, options, credentials)),
      client(*link, options.nsid) {
  measure();
}

void Drive::State::measure() {
  const host::Geometry& found = client.geometry();
  geometry = {.blocks = found.blocks,
              .block_bytes = found.block_bytes,
              .metadata_bytes = found.transfer_bytes() - found.block_bytes,
              .max_transfer = found.max_transfer_blocks(),
              .zoned = found.zoned,
              .zones = found.zones,
              .zone_size = found.zone_size,
              .max_append = found.zoned ? found.max_append_blocks() : 0,
              .max_open = found.max_open,
              .max_active = found.max_active,
              .extension_bytes = found.extension_bytes,
              .read_across_zones = found.read_across_zones,
              .variable_capacity = found.variable_capacity,
              .excursions = found.excursions,
              .zrwa_count = found.zrwa_count,
              .zrwa_size = found.zrwa_size,
              .zrwa_granularity = found.zrwa_granularity,
              .explicit_flush = found.explicit_flush,
              .reset_limits = in_seconds(found.reset_limits),
              .finish_limits = in_seconds(found.finish_limits)};
}

void Drive::State::require_zones() const {
  if (geometry.zoned) return;
  throw UsageError(fmt::format("namespace {} is conventional, and has no zones", client.nsid()));
}

Lba Drive::State::start_of(ZoneIndex zone) const {
  if (zone < geometry.zones) return geometry.zone_start(zone);
  require_zones();
  throw UsageError(
      fmt::format("there is no zone {}: zones are counted from 0 to {}", zone, geometry.zones - 1));
}

void Drive::State::reconnect() {
  const api::OperationPool forgotten = std::exchange(operations, {});
  event.reset();
  link->reconnect();
  client.refresh();
  measure();
  if (!wants_zone_events) return;

  client.enable_events(nvme::event_bit::zone_changed).check();
  // What changed before the new controller was there. Not every drive sends an event for that.
  const host::ChangedZones unread = client.changed_zones(true).check();
  if (unread.overflowed || !unread.starts.empty()) {
    event = link->next_event(std::chrono::seconds(1))
                .value_or(nvme::Event::zone_changed(client.nsid()));
  }
  listen();
}

Drive Drive::in_memory(std::string_view settings, const Options& options) {
  auto image = image::create_memory_image(profile::parse_flags(settings));
  return Drive(
      std::make_unique<State>(api::embed(std::move(image), options), attach::Target{}, options));
}

Drive Drive::create(const std::string& path, std::string_view settings, const Options& options) {
  const profile::Profile profile = profile::parse_flags(settings);
  if (path.empty()) throw UsageError("the image's path is empty");
  std::error_code ignored;
  if (std::filesystem::exists(std::filesystem::symlink_status(path, ignored))) {
    throw Error(fmt::format("{} already exists; open it, or remove it first", escape(path)));
  }
  image::create_image(path, profile, false);
  try {
    return Drive(std::make_unique<State>(api::embed(image::open_image(path), options),
                                         attach::Target{}, options));
  } catch (const Error&) {
    // So that the call can be made again with the options put right.
    std::filesystem::remove(path, ignored);
    throw;
  }
}

Drive Drive::open(std::string_view target, const Options& options) {
  const auto where = attach::Target::parse(target);
  const bool here = where.kind == host::LinkKind::in_process;
  return Drive(std::make_unique<State>(
      here ? api::embed(attach::drive_at(where), options) : nullptr, where, options));
}

Drive Drive::open_authenticated(std::string_view target, const Authentication& authentication,
                                const Options& options) {
  return Drive(std::make_unique<State>(nullptr, attach::Target::parse(target), options,
                                       api::credentials_of(authentication)));
}

Drive api::DriveMaker::connect(std::shared_ptr<drive::Subsystem> subsystem) {
  return Drive(std::make_unique<Drive::State>(std::move(subsystem), attach::Target{}, Options{}));
}

Drive::Drive(std::unique_ptr<State> state) : state_(std::move(state)) {}
Drive::Drive(Drive&& other) noexcept = default;
Drive& Drive::operator=(Drive&& other) noexcept = default;
Drive::~Drive() = default;

Drive::State& Drive::state() const {
  if (!state_) throw UsageError("this Drive has been closed or moved from");
  return *state_;
}

Drive Drive::connect() const {
  const State& self = state();
  return Drive(
      std::make_unique<State>(self.subsystem, self.target, self.options, self.credentials));
}

void Drive::reconnect() { state().reconnect(); }

void Drive::close() {
  const std::shared_ptr<drive::Subsystem> subsystem = state().subsystem;
  state_.reset();
  if (subsystem.use_count() != 1) return;
  // Reading the count does not synchronise with a thread that has just left; changing it does.
  std::ignore = std::weak_ptr(subsystem).lock();
  subsystem->close();
}

std::uint32_t Drive::nsid() const { return state().client.nsid(); }
const Geometry& Drive::geometry() const { return state().geometry; }

void Drive::reorder(std::uint64_t seed) {
  const State& self = state();
  if (!self.subsystem) {
    throw UsageError(
        fmt::format("{}: only a drive in this process can be told to reorder; for a served one, "
                    "ask for it there, as with furrow serve --reorder",
                    self.link->info().name));
  }
  self.subsystem->reorder(seed);
}

Duration Drive::now() const { return state().link->clock().now(); }

void Drive::advance(Duration duration) {
  const State& self = state();
  if (duration < Duration::zero()) throw UsageError("time cannot be advanced backwards");
  const Time from = now();
  if (duration > api::end_of_time - from) {
    throw UsageError("time cannot be advanced so far: the clock ends 282 years after its start");
  }
  if (!self.link->clock().skip_to(from + duration)) {
    std::this_thread::sleep_for(duration);
    return;
  }
  try {
    // Any admin command runs the drive's timers, whose events then reach every host.
    std::ignore = self.link->get_property(nvme::Property::status);
  } catch (const LinkError&) {
    // Time has passed all the same, and the next call that needs the link will say that it is down.
    return;
  }
}

Result<> Drive::inject(ZoneIndex zone, Mishap mishap, When when) {
  return state().inject_zone(zone, {.fault = static_cast<Fault>(mishap),
                                    .during_next_send = when == When::during_next_send});
}

Result<> Drive::recommend_reset(ZoneIndex zone, unsigned limit) {
  return state().inject_zone(zone, {.fault = Fault::recommend_reset, .limit = limit_index(limit)});
}

Result<> Drive::recommend_finish(ZoneIndex zone, unsigned limit) {
  return state().inject_zone(zone, {.fault = Fault::recommend_finish, .limit = limit_index(limit)});
}

Result<> Drive::withdraw_recommendation(ZoneIndex zone) {
  return state().inject_zone(zone, {.fault = Fault::withdraw});
}

Result<> Drive::set_capacity_at_reset(ZoneIndex zone, std::uint32_t blocks) {
  return state().inject_zone(zone, {.fault = Fault::capacity, .blocks = blocks});
}

Result<> Drive::repair(ZoneIndex zone) {
  return state().inject_zone(zone, {.fault = Fault::repair});
}

Result<> Drive::State::inject_zone(ZoneIndex zone, nvme::Inject request) {
  request.target = geometry.zone_of(start_of(zone));
  return answer("inject", client.inject(request));
}

Result<> Drive::inject_write_error(Lba lba) {
  return answer("inject", state().client.inject({.fault = Fault::write_error, .target = lba}));
}

Result<> Drive::inject_transient_write_error(Lba lba) {
  const nvme::Inject request{.fault = Fault::write_error, .target = lba, .transient = true};
  return answer("inject", state().client.inject(request));
}

Result<> Drive::inject_read_error(Lba lba) {
  return answer("inject", state().client.inject({.fault = Fault::read_error, .target = lba}));
}

Result<std::uint64_t> Drive::cut_power(std::uint64_t seed, Keep keep) {
  return state().cut_power(power_cut(seed, keep, std::nullopt));
}

Result<std::uint64_t> Drive::cut_power_allowing(std::string_view allow, std::uint64_t seed,
                                                Keep keep) {
  return state().cut_power(power_cut(seed, keep, allow));
}

Result<> Drive::cut_power_after(std::uint32_t commands, std::string_view allow, std::uint64_t seed,
                                Keep keep) {
  if (commands == 0)
    throw UsageError("a power cut waits for at least 1 command; cut_power_allowing cuts at once");
  nvme::Inject request = power_cut(seed, keep, allow);
  request.after = commands;
  return answer("power cut", state().client.inject(request));
}

Result<std::uint64_t> Drive::State::cut_power(const nvme::Inject& request) {
  const auto result = client.inject(request);
  // A device is back only when the kernel has reconnected, which it does in its own time.
  const Time give_up = link->clock().now() + link->info().timeout;
  for (;; std::this_thread::sleep_for(std::chrono::milliseconds(100))) {
    try {
      reconnect();
      return answer("power cut", result, result.value);
    } catch (const Error&) {
      if (link->info().owns_controller() || link->clock().now() >= give_up) throw;
    }
  }
}

Statistics Drive::statistics() {
  const nvme::StatisticsLog log = host::read_statistics(state().client);
  const nvme::WriteTotals& written = log.written;
  Statistics total{.read_bytes = log.of(nvme::CommandKind::read).bytes,
                   .written_bytes = written.host_bytes,
                   .flash_bytes = written.flash_bytes,
                   .padding_bytes = written.finish_padding_bytes + written.drive_padding_bytes,
                   .zrwa_saved_bytes = written.zrwa_saved_bytes};
  for (const nvme::KindStatistics& kind : log.kinds) {
    total.commands += kind.commands;
    total.errors += kind.errors;
  }
  return total;
}

std::string Drive::last_refusal() {
  const std::vector<host::Refusal> refusals = host::read_refusals(state().client);
  return refusals.empty() ? "" : escape(refusals.front().reason);
}

}  // namespace furrow
