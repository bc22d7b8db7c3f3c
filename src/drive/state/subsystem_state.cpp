#include "drive/state/subsystem_state.hpp"

#include <fmt/core.h>

#include "base/error.hpp"
#include "base/text.hpp"
#include "drive/ns/power_cut.hpp"
#include "drive/telemetry/tracer.hpp"
#include "image/image.hpp"

namespace furrow::drive {
namespace {

using nvme::Status;

void check_nqn(std::string_view nqn, std::string_view flag) {
  if (nvme::is_valid_nqn(nqn)) return;
  throw UsageError(
      fmt::format("{} \"{}\" is not an NQN, which begins with \"nqn.\" and has at most "
                  "{} bytes",
                  flag, escape(nqn), nvme::max_nqn_bytes));
}

void check_options(const SubsystemOptions& options, std::size_t images) {
  check_nqn(options.nqn, "--nqn");
  if (options.nqn == nvme::discovery_nqn) {
    throw UsageError("--nqn cannot be the discovery service's NQN: choose another");
  }
  for (const std::string& host : options.allowed_hosts) check_nqn(host, "--allow-host");
  if (images == 0 || images > limits::namespaces) {
    throw UsageError(fmt::format("a drive has 1 to {} namespaces", limits::namespaces));
  }
}

}  // namespace

SubsystemState::SubsystemState(std::vector<std::unique_ptr<store::Store>> images,
                               SubsystemOptions options)
    : options_(std::move(options)) {
  try {
    check_options(options_, images.size());
    for (auto& image : images) {
      if (const auto error =
              options_.new_identity ? image::renew_uuid(*image) : std::error_code{}) {
        throw Error(fmt::format("cannot save the new identity of image {}: {}",
                                namespaces_.size() + 1, error.message()));
      }
      const Uuid uuid = image::uuid_of(*image);
      for (const auto& other : namespaces_) {
        if (other->uuid() != uuid) continue;
        throw UsageError(fmt::format(
            "images {} and {} are copies of one another, and a host would take them for one "
            "namespace: serve the copy once with --new-identity",
            other->id(), namespaces_.size() + 1));
      }
      add_namespace(std::move(image));
    }
  } catch (const Error&) {
    for (const auto& image : images) {
      if (image) image::put_back(*image);
    }
    for (const Media* each : media_) image::put_back(each->store());
    throw;
  }

  for (const auto& ns : namespaces_) {
    if (const Status status = ns->start(options_.power_on); status != Status::success) {
      throw Error(fmt::format("namespace {} cannot start: {}", ns->id(), nvme::describe(status)));
    }
  }
  maintenance_ = std::make_unique<MaintenanceThread>(media_);
  if (options_.timing) {
    pacer_ = std::make_unique<Pacer>(namespaces_, *this, *options_.clock, *syncer_);
  }
}

void SubsystemState::add_namespace(std::unique_ptr<store::Store> image) {
  const auto nsid = static_cast<nvme::NamespaceId>(namespaces_.size() + 1);
  Namespace& ns =
      *namespaces_.emplace_back(std::make_unique<Namespace>(nsid, std::move(image), *this));
  media_.push_back(&ns.media());
  errors_ += ns.health().errors;

  transfer_limits_.transfer = std::min(transfer_limits_.transfer, ns.profile().max_transfer);
  transfer_limits_.append = std::min(transfer_limits_.append, transfer_limits_.transfer);
  if (ns.is_zoned()) {
    transfer_limits_.append = std::min(transfer_limits_.append, ns.profile().max_append);
  }
}

std::span<Media* const> SubsystemState::media(nvme::NamespaceId nsid) const {
  const std::span<Media* const> all = media_;
  return nsid - 1 < all.size() ? all.subspan(nsid - 1, 1) : all;
}

void SubsystemState::warn(std::string_view message) {
  if (options_.warn) options_.warn(message);
}

void SubsystemState::zone_changed(nvme::NamespaceId nsid, nvme::Lba zone) {
  const std::lock_guard lock(audience_mutex_);
  namespaces_[nsid - 1]->note_change(zone);
  for (const auto& [id, controller] : controllers_) controller->events().zone_changed(nsid, zone);
}

void SubsystemState::own_change(const OwnChange& own) {
  Namespace& ns = *namespaces_[own.change.nsid - 1];
  ns.statistics().add(own.change, ns.media().format().block_bytes);
  if (options_.tracer) options_.tracer->own_change(own);
  if (pacer_) pacer_->start(ns, own);
}

// Admin queues run the timers.
void SubsystemState::timer_moved() {
  const std::lock_guard lock(audience_mutex_);
  for (const auto& [id, controller] : controllers_) controller->admin().wake();
}

std::uint64_t SubsystemState::count_error(nvme::NamespaceId nsid, Status status) {
  image::Health& health = namespaces_[nsid - 1 < namespaces_.size() ? nsid - 1 : 0]->counters();
  image::count(health.errors);
  // Neither of these two says that the media lost data.
  if (is_media_error(status) && status != Status::compare_failure &&
      status != Status::unwritten_block) {
    image::count(health.media_errors);
  }
  return ++errors_;
}

std::shared_ptr<Controller> SubsystemState::add_controller(Association association,
                                                           std::shared_ptr<QueueInbox> admin) {
  if (controllers_.size() >= limits::controllers) return nullptr;
  constexpr std::uint16_t highest_id = 0xffef;
  do {
    last_controller_id_ = static_cast<std::uint16_t>(last_controller_id_ % highest_id + 1);
  } while (controllers_.contains(last_controller_id_));

  association.id = last_controller_id_;
  auto controller = std::make_shared<Controller>(std::move(association), std::move(admin), now());
  const std::lock_guard lock(audience_mutex_);
  for (const auto& ns : namespaces_) {
    controller->events().set_changed_zones(ns->id(), ns->unread_changes());
  }
  controllers_.emplace(last_controller_id_, controller);
  return controller;
}

void SubsystemState::end_controller(Controller& controller, const char* reason) {
  if (controller.admin().ended() != nullptr) return;
  controller.end(reason);
  const std::lock_guard lock(audience_mutex_);
  controllers_.erase(controller.association().id);
}

SubsystemState::Pause SubsystemState::pause_io() {
  Pause pause;
  for (const auto& [id, controller] : controllers_) {
    for (const auto& [queue_id, queue] : controller->io_queues())
      pause.emplace_back(queue->execution_lock());
  }
  return pause;
}

void SubsystemState::retire_meter(const Meter& meter) {
  if (meters_.erase(&meter) == 0) return;
  for (const auto& ns : namespaces_) ns->statistics().absorb(meter, ns->id());
}

Tally SubsystemState::statistics_of(Namespace& ns) const {
  Tally total = ns.statistics().total();
  for (const Meter* meter : meters_) meter->add_to(total, ns.id());
  return total;
}

Time SubsystemState::next_timer() {
  Time next = never;
  for (const auto& ns : namespaces_) {
    if (ns->zones() != nullptr) next = std::min(next, ns->zones()->next_timer());
  }
  return next;
}

void SubsystemState::run_timers() {
  for (const auto& ns : namespaces_) {
    if (ns->zones() != nullptr) ns->zones()->run_timers();
  }
}

Status SubsystemState::controller_shut_down() {
  for (const auto& [id, controller] : controllers_) {
    const Association& host = controller->association();
    if (!host.discovery && !host.observer && !controller->is_shut_down()) return Status::success;
  }
  const Pause pause = pause_io();
  Status result = Status::success;
  for (const auto& ns : namespaces_) {
    if (ns->zones() == nullptr) continue;
    if (const Status status = ns->zones()->restart(); status != Status::success) result = status;
  }
  return result;
}

Status SubsystemState::reset(Controller& initiator) {
  for (const Controllers all = controllers_; const auto& [id, controller] : all) {
    if (controller->association().discovery || controller.get() == &initiator) continue;
    end_controller(*controller, "the subsystem was reset");
  }
  // Linux goes on to write CC on the same admin queue, and would not notice that it had closed.
  initiator.configure(0, now());
  reset_occurred_ = true;
  Status result = Status::success;
  for (const auto& ns : namespaces_) {
    if (const Status status = ns->reset(); status != Status::success) result = status;
    initiator.events().set_changed_zones(ns->id(), ns->unread_changes());
  }
  return result;
}

Outcome SubsystemState::cut_power(std::uint64_t seed, nvme::Keep keep) {
  for (const Controllers all = controllers_; const auto& [id, controller] : all) {
    end_controller(*controller, "the power was cut");
  }
  reset_occurred_ = false;
  Outcome outcome;
  for (const auto& ns : namespaces_) {
    const Outcome loss = lose_cache(*ns, seed, keep);
    const Status status = ns->power_on(false);
    outcome.result += loss.result;
    if (!loss.ok() || status != Status::success) outcome.status = loss.ok() ? status : loss.status;
  }
  return outcome;
}

void SubsystemState::close() {
  ensure(controllers_.empty(), "a subsystem closes after its queues");
  pacer_.reset();
  syncer_.reset();
  maintenance_.reset();

  std::string failure;
  for (const auto& ns : namespaces_) {
    if (const std::error_code error = ns->close()) {
      failure =
          fmt::format("cannot close the image of namespace {}: {}", ns->id(), error.message());
    }
  }
  media_.clear();
  namespaces_.clear();
  if (!failure.empty()) throw Error(failure);
}

}  // namespace furrow::drive
