#include "drive/state/locked_subsystem.hpp"

#include <fmt/core.h>

#include "drive/ns/power_cut.hpp"
#include "drive/ns/take_liberties.hpp"

namespace furrow::drive {

using nvme::Status;

bool LockedSubsystem::has_room_for(const Association& association) const {
  const auto of_its_kind = std::ranges::count_if(controllers(), [&](const auto& entry) {
    return entry.second->association().discovery == association.discovery;
  });
  return of_its_kind < limits::controllers && !controllers().contains(association.id);
}

std::uint16_t LockedSubsystem::next_controller_id() {
  assume_held();
  constexpr std::uint16_t highest_id = 0xffef;
  std::uint16_t id = state_.last_controller_id_;
  do {
    id = static_cast<std::uint16_t>(id % highest_id + 1);
  } while (controllers().contains(id));
  return state_.last_controller_id_ = id;
}

std::shared_ptr<Controller> LockedSubsystem::add_controller(Association association,
                                                            std::shared_ptr<QueueInbox> admin) {
  assume_held();
  if (!has_room_for(association)) return nullptr;
  if (association.id == 0) association.id = next_controller_id();
  const std::uint16_t id = association.id;

  auto controller =
      std::make_shared<Controller>(std::move(association), std::move(admin), state_.now());
  state_.controllers_.emplace(id, controller);
  const Guard lock(state_.audience_mutex_);
  for (const auto& ns : state_.namespaces()) {
    if (state_.namespaces().find_attached(ns->id()) == nullptr) continue;
    controller->events().set_changed_zones(ns->id(), ns->unread_changes());
  }
  state_.audience_.emplace(id, controller);
  return controller;
}

void LockedSubsystem::end_controller(Controller& controller, const char* reason) {
  assume_held();
  if (controller.admin().ended() != nullptr) return;
  controller.end(reason);
  const std::uint16_t id = controller.association().id;
  state_.controllers_.erase(id);
  const Guard lock(state_.audience_mutex_);
  state_.audience_.erase(id);
}

IoPause LockedSubsystem::pause_io() const {
  std::vector<SmallMutex*> locks;
  for (const auto& [id, controller] : controllers()) {
    for (const auto& [queue_id, queue] : controller->io_queues())
      locks.push_back(&queue->execution_lock());
  }
  return IoPause(std::move(locks));
}

void LockedSubsystem::add_meter(Meter& meter) {
  assume_held();
  state_.meters_.insert(&meter);
}

void LockedSubsystem::retire_meter(Meter& meter) {
  assume_held();
  if (state_.meters_.erase(&meter) == 0) return;
  for (const auto& ns : state_.namespaces()) ns->statistics().absorb(meter, ns->id());
}

Tally LockedSubsystem::statistics_of(Namespace& ns) const {
  assume_held();
  Tally total = ns.statistics().total();
  for (const Meter* meter : state_.meters_) meter->add_to(total, ns.id());
  return total;
}

Time LockedSubsystem::next_timer() const {
  Time next = never;
  for (const auto& ns : state_.namespaces()) {
    if (ns->zones() != nullptr) next = std::min(next, ns->zones()->next_timer());
  }
  return next;
}

void LockedSubsystem::run_timers() {
  for (const auto& ns : state_.namespaces()) {
    if (ns->zones() != nullptr) ns->zones()->run_timers();
  }
}

Outcome LockedSubsystem::controller_shut_down() {
  for (const auto& [id, controller] : controllers()) {
    const Association& host = controller->association();
    if (!host.discovery && !host.observer && !controller->is_shut_down()) return {};
  }
  const IoPause pause = pause_io();
  Outcome outcome;
  for (const auto& ns : state_.namespaces()) {
    const Status status = ns->zones() != nullptr ? ns->zones()->restart() : Status::success;
    if (status != Status::success) outcome = Outcome{status}.in(ns->id());
  }
  return outcome;
}

Outcome LockedSubsystem::reset(Controller& initiator) {
  assume_held();
  for (const Controllers all = controllers(); const auto& [id, controller] : all) {
    if (controller->association().discovery || controller.get() == &initiator) continue;
    end_controller(*controller, "the subsystem was reset");
  }
  // Linux goes on to write CC on the same admin queue, and would not notice that it had closed.
  initiator.configure(0, state_.now());
  state_.reset_occurred_ = true;
  const IoPause pause = pause_io();
  Outcome outcome;
  for (const auto& ns : state_.namespaces()) {
    const Status status = ns->reset(pause);
    if (status != Status::success) outcome = Outcome{status}.in(ns->id());
    if (state_.namespaces().find_attached(ns->id()) == nullptr) continue;
    initiator.events().set_changed_zones(ns->id(), ns->unread_changes());
  }
  return outcome;
}

IoPause LockedSubsystem::power_off() {
  for (const Controllers all = controllers(); const auto& [id, controller] : all) {
    end_controller(*controller, "the power was cut");
  }
  state_.cut_countdown().disarm();
  for (const auto& ns : state_.namespaces()) ns->media().undo_log().set_armed(false);
  acknowledge_reset();
  return pause_io();
}

Outcome LockedSubsystem::cut_power(LossChooser& chooser) {
  return cycle_power(
      [&](Namespace& ns, const IoPause& pause) { return lose_cache(ns, chooser, pause); });
}

Outcome LockedSubsystem::cut_power(const CutTerms& terms) {
  return cycle_power(
      [&](Namespace& ns, const IoPause& pause) { return take_liberties(ns, terms, pause); });
}

void LockedSubsystem::arm_power_cut(const CutTerms& terms) {
  for (const auto& ns : state_.namespaces()) ns->media().undo_log().set_armed(true);
  state_.cut_countdown().arm(terms);
}

void LockedSubsystem::cut_power_as_armed() {
  const std::optional<CutTerms> terms = state_.cut_countdown().terms();
  // Another host may have cut the power first.
  if (!terms || terms->after != 0) return;
  if (const Outcome outcome = cut_power(*terms); !outcome.ok()) {
    state_.warn(fmt::format("namespace {}: the armed power cut failed: {}", outcome.nsid,
                            nvme::describe(outcome.status)));
  }
}

Outcome LockedSubsystem::cycle_power(
    const std::function<Outcome(Namespace&, const IoPause&)>& lose) {
  const IoPause pause = power_off();
  Outcome outcome;
  for (const auto& ns : state_.namespaces()) {
    const Outcome loss = lose(*ns, pause);
    const Status status = ns->power_on(false, pause);
    outcome.result += loss.result;
    if (loss.ok() && status == Status::success) continue;
    outcome.status = loss.ok() ? status : loss.status;
    outcome.nsid = ns->id();
  }
  return outcome;
}

bool LockedSubsystem::reset_occurred() const {
  assume_held();
  return state_.reset_occurred_;
}

void LockedSubsystem::acknowledge_reset() {
  assume_held();
  state_.reset_occurred_ = false;
}

}  // namespace furrow::drive
