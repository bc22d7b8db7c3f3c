#include "drive/timing/pacer.hpp"

#include <fmt/core.h>

#include <set>

#include "flash/device.hpp"

namespace furrow::drive {
namespace {

using namespace std::chrono_literals;
using Kind = flash::Task::Kind;
using Ticket = flash::Device::Ticket;

/// These mark the tickets of the drive's own long work, whose other bits are its zone.
constexpr Ticket rewrite_ticket = 1ULL << 63;
constexpr Ticket padding_ticket = 1ULL << 62;
/// Work that fell due longer ago is taken as done. Catching up with hours of it would stall I/O.
constexpr Duration longest_catch_up = 1min;
constexpr Duration lag_window = 1s;
constexpr Duration between_warnings = 30s;

flash::Parameters parameters_of(const profile::Profile& profile) {
  flash::Parameters parameters = profile.timing;
  if (profile.power_loss_protection) parameters.flush_waits = false;
  if (profile.conventional) {
    parameters.dies_per_zone = 0;
    parameters.zone_buffer = parameters.buffer;
  }
  return parameters;
}

}  // namespace

struct Pacer::Model {
  explicit Model(const profile::Profile& profile)
      : device(parameters_of(profile)), conventional(profile.conventional) {}

  bool ends_background_work(Ticket ticket) { return under_way.erase(ticket) != 0; }

  flash::Device device;
  bool conventional;
  std::uint64_t log_end = 0;   ///< A conventional namespace fills flash in the order of its writes
  std::set<Ticket> under_way;  ///< Rewrites and padding that no command waits for
};

Pacer::Pacer(SubsystemServices& services, Clock& clock, Syncer& syncer)
    : services_(services),
      syncer_(syncer),
      is_virtual_(clock.skip_to(clock.now())),
      started_(clock.now()) {}

Pacer::~Pacer() = default;

void Pacer::add(const Namespace& ns) {
  const Guard lock(mutex_);
  models_[ns.id()] = std::make_unique<Model>(ns.profile());
}

void Pacer::remove(nvme::NamespaceId nsid) {
  Guard lock(mutex_);
  start_background_work();
  flash::Device& device = models_.at(nsid)->device;
  while (device.earliest_end() != never) device.run_until(device.earliest_end());
  std::vector<PendingCompletion> for_disk = post_finished();
  models_.erase(nsid);
  lock.unlock();
  pass_to_disk(std::move(for_disk));
}

void Pacer::delay(nvme::NamespaceId nsid, Tasks& tasks, Time arrived, PendingCompletion pending) {
  Guard lock(mutex_);
  start_background_work();
  Model& model = *models_.at(nsid);
  for (flash::Task& task : tasks) {
    if (!model.conventional || task.kind != Kind::store) continue;
    task.from = model.log_end;
    task.to = model.log_end += task.to;
  }

  if (free_tickets_.empty()) {
    free_tickets_.push_back(delayed_.size());
    delayed_.emplace_back();
  }
  const std::size_t ticket = free_tickets_.back();
  free_tickets_.pop_back();
  delayed_[ticket] = std::move(pending);
  model.device.submit(arrived, tasks, ticket);
  std::vector<PendingCompletion> for_disk = post_finished();
  lock.unlock();
  pass_to_disk(std::move(for_disk));
}

void Pacer::start(const Namespace& ns, const OwnChange& own) {
  // What fell due while the image was closed is over, and a loss of power undoes without working.
  if (own.time < started_ || own.cause == Cause::power_cut || own.cause == Cause::format ||
      own.cause == Cause::sanitize) {
    return;
  }
  if (services_.now() - own.time > longest_catch_up) return;
  BackgroundWork work{ns.id(), own.change.zone, own.time, {}};
  add_tasks(work.tasks, ns, own.change);
  if (work.tasks.empty()) return;
  const Guard lock(mutex_);
  background_.push_back(std::move(work));
}

void Pacer::start_background_work() {
  if (background_.empty()) return;
  std::ranges::sort(background_, {},
                    [](const BackgroundWork& work) { return std::pair(work.time, work.zone); });
  for (const BackgroundWork& work : background_) {
    Model& model = *models_.at(work.nsid);
    const Kind kind = work.tasks.back().kind;
    if (kind != Kind::rewrite && kind != Kind::pad) {
      model.device.submit(work.time, work.tasks, std::nullopt);
      continue;
    }
    // A zone has one of each at a time. Short limits or frequent excursions would otherwise pile
    // work up without end.
    model.device.run_until(work.time);
    std::erase_if(model.device.finished(), [&](const flash::Device::Finished& finished) {
      return model.ends_background_work(finished.ticket);
    });
    const Ticket ticket = (kind == Kind::pad ? padding_ticket : rewrite_ticket) | work.zone;
    if (model.under_way.insert(ticket).second) model.device.submit(work.time, work.tasks, ticket);
  }
  background_.clear();
}

void Pacer::advance() {
  Guard lock(mutex_);
  start_background_work();
  const Time now = services_.now();
  for (const auto& [id, model] : models_) model->device.run_until(now);
  std::vector<PendingCompletion> for_disk = post_finished();
  lock.unlock();
  pass_to_disk(std::move(for_disk));
}

std::vector<PendingCompletion> Pacer::post_finished() {
  std::vector<PendingCompletion> for_disk;
  Time next = never;
  for (const auto& [id, model] : models_) {
    for (const auto& [ticket, time] : model->device.finished()) {
      if (model->ends_background_work(ticket)) continue;
      PendingCompletion pending = *std::exchange(delayed_[ticket], std::nullopt);
      free_tickets_.push_back(ticket);
      pending.set_due(time);
      if (pending.disk_wait()) {
        for_disk.push_back(std::move(pending));
      } else {
        std::move(pending).post();
      }
    }
    model->device.finished().clear();
    next = std::min(next, model->device.earliest_end());
  }
  next_event_ = next;
  return for_disk;
}

void Pacer::pass_to_disk(std::vector<PendingCompletion> waiting) {
  if (waiting.empty()) return;
  // A virtual clock must not run on while the disk works, or times would depend on its speed.
  if (is_virtual_) return Syncer::carry_out(waiting);
  for (PendingCompletion& pending : waiting) syncer_.add(std::move(pending));
}

void Pacer::note_lag(Duration modelled, Duration lag, Time now) {
  Guard lock(mutex_);
  if (window_.completions++ == 0) window_.start = now;
  window_.modelled += modelled;
  window_.lag += lag;
  if (now - window_.start < lag_window) return;

  const LagWindow window = std::exchange(window_, {});
  if (!is_late(window.modelled, window.lag) || now < next_warning_) return;
  next_warning_ = now + between_warnings;
  lock.unlock();
  const auto mean_us = [&](Duration total) {
    return std::chrono::duration<double, std::micro>(total).count() /
           static_cast<double>(window.completions);
  };
  services_.warn(fmt::format(
      "this machine is not keeping up with the flash model: commands that should take {:.1f} us "
      "ended {:.1f} us late on average; lighten the load, or measure in virtual time with 'furrow "
      "bench IMAGE --timing'",
      mean_us(window.modelled), mean_us(window.lag)));
}

}  // namespace furrow::drive
