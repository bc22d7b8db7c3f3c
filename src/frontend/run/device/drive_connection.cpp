#include "frontend/run/device/drive_connection.hpp"

#include <fmt/core.h>

#include <array>

#include "nvme/logs.hpp"

namespace furrow::run {

/// The commands that one task waits for.
struct DriveConnection::Batch : Pinned {
  explicit Batch(std::list<Batch*>& all) : list(all), entry(all.insert(all.end(), this)) {}
  ~Batch() { list.erase(entry); }

  std::list<Batch*>& list;
  std::list<Batch*>::iterator entry;
  std::size_t left = 0;
  Signal done;
};

DriveConnection::DriveConnection(host::Link& link, Scheduler& scheduler, Advice& advice,
                                 std::function<void()> on_change)
    : link_(link), scheduler_(scheduler), advice_(advice), on_change_(std::move(on_change)) {
  prepare_controller();
}

void DriveConnection::prepare_controller() {
  const nvme::SetFeatures events{.feature = nvme::Feature::event_configuration,
                                 .value = nvme::event_bit::namespace_changed};
  if (link_.admin(events.encode()).ok()) link_.listen_for_event();
}

Task<> DriveConnection::execute(std::span<host::Operation> operations, unsigned retries) {
  const auto is_final = [](const host::Operation& each) {
    return each.completion.ok() ||
           (each.completion.status_field & nvme::Completion::do_not_retry) != 0;
  };
  for (unsigned attempt = 0; attempt <= retries; ++attempt) {
    if (attempt != 0 && std::ranges::all_of(operations, is_final)) break;
    if (is_idle()) last_progress_ = never;
    Batch batch(batches_);
    for (host::Operation& operation : operations) {
      if (attempt != 0 && is_final(operation)) continue;
      operation.completion.set_status(aborted_by_host);
      operation.completion.status_field |= nvme::Completion::do_not_retry;
      operation.tag = reinterpret_cast<std::uintptr_t>(&batch);
      enqueue(operation);
      ++batch.left;
    }
    while (batch.left != 0) co_await Wait(scheduler_, &batch.done);
  }
  if (is_idle()) became_idle_.notify_all();
}

void DriveConnection::enqueue(host::Operation& operation) {
  if (hold_.is_on() && connected_ && operation.queue == nvme::QueueKind::io) {
    held_.push_back(&operation);
    hold_.note_command(scheduler_.now());
  } else {
    release();
    unsent_.push_back(&operation);
  }
}

bool DriveConnection::release() {
  if (held_.empty()) return false;
  unsent_.insert(unsent_.end(), held_.begin(), held_.end());
  held_.clear();
  return true;
}

bool DriveConnection::release_if_due() {
  if (held_.empty()) return false;
  return (held_.size() >= link_.info().queue_depth || hold_.ends(scheduler_.now())) && release();
}

void DriveConnection::complete(const host::Operation& operation) {
  const bool io_has_failed = last_failure_ && last_failure_->queue == nvme::QueueKind::io;
  if (!operation.completion.ok() && (operation.queue == nvme::QueueKind::io || !io_has_failed)) {
    last_failure_ = {operation.queue, operation.command, operation.completion.status()};
    advice_.note_refusal({});
  }
  Batch& batch = *reinterpret_cast<Batch*>(operation.tag);  // NOLINT(performance-no-int-to-ptr)
  if (--batch.left == 0) batch.done.notify_all();
  last_progress_ = never;
}

bool DriveConnection::exchange(bool has_news) {
  const auto is_waiting = [](const Batch* batch) { return batch->left != 0; };
  if (!has_news && std::ranges::none_of(batches_, is_waiting)) return false;
  if (!connected_ && (unsent_.empty() || !reconnect())) {
    const bool had_commands = !unsent_.empty();
    lose_link();
    return had_commands;
  }

  bool completed = false;
  try {
    if (!unsent_.empty()) link_.submit(unsent_);
    unsent_.clear();
    std::array<host::Operation*, 128> done;
    for (const host::Operation* operation : std::span(done).first(link_.poll(done))) {
      complete(*operation);
      completed = true;
    }
    while (link_.has_event()) {
      if (link_.next_event() == nvme::Event::namespace_changed()) {
        nvme::NamespaceList changed{};
        const nvme::GetLogPage request{.page = nvme::LogPage::changed_namespaces,
                                       .bytes = sizeof changed};
        if (link_.admin(request.encode(), mutable_bytes_of(changed)).ok()) on_change_();
      }
      link_.listen_for_event();
    }
    if (last_progress_ != never && !is_idle() &&
        scheduler_.now() - last_progress_ > link_.info().timeout) {
      throw LinkError("the drive does not answer");
    }
  } catch (const Error&) {
    lose_link();
    reconnect();
    return true;
  }
  return completed;
}

host::Readiness DriveConnection::readiness() {
  if (!connected_) return {};
  host::Readiness readiness = link_.readiness();
  if (!unsent_.empty()) readiness.patience = {};
  if (!held_.empty()) {
    readiness.patience =
        std::min(readiness.patience, std::max(hold_.deadline() - scheduler_.now(), Duration{}));
  }
  if (!is_idle()) {
    if (last_progress_ == never) last_progress_ = scheduler_.now();
    readiness.patience = std::min(readiness.patience, link_.info().timeout);
  }
  return readiness;
}

// The caller goes on to reconnect, or the link is down already: either way it forgets the commands.
void DriveConnection::lose_link() {
  connected_ = false;
  held_.clear();
  unsent_.clear();
  for (Batch* batch : batches_) {
    if (std::exchange(batch->left, 0) == 0) continue;
    advice_.note_refusal(
        "a command failed because the drive's connection ended under it, as it does at a power "
        "cut");
    batch->done.notify_all();
  }
}

bool DriveConnection::reconnect() {
  try {
    link_.reconnect();
    prepare_controller();
    on_change_();
    connected_ = true;
  } catch (const Error& error) {
    advice_.warn(fmt::format("{}; its devices fail every request until it is back", error.what()));
  }
  return connected_;
}

void DriveConnection::use_link(const std::function<void()>& work) {
  try {
    if (connected_) work();
  } catch (const Error&) {
    lose_link();
    reconnect();
  }
}

Task<> DriveConnection::reset(bool whole_subsystem) {
  // As Linux does, it waits only so long.
  const Time deadline = scheduler_.now() + std::chrono::seconds(5);
  while (!is_idle() && scheduler_.now() < deadline)
    co_await Wait(scheduler_, &became_idle_, deadline);
  if (whole_subsystem) {
    use_link([&] {
      link_.set_property(nvme::Property::subsystem_reset, nvme::subsystem_reset_key).check();
    });
  }
  lose_link();
  reconnect();
}

}  // namespace furrow::run
