#include "frontend/tcp/worker.hpp"

#include <fmt/core.h>
#include <poll.h>
#include <sys/epoll.h>
#include <sys/prctl.h>

#include <algorithm>
#include <array>
#include <exception>
#include <span>
#include <utility>

#include "base/thread.hpp"

namespace furrow::server {
namespace {

using namespace std::chrono_literals;
using Awaits = Connection::Awaits;

constexpr Duration drain_limit = 1s;
/// The kernel's default of 50 µs is longer than several commands.
constexpr unsigned long timer_slack_ns = 1000;

}  // namespace

Worker::Worker(const Context& context)
    : context_(&context),
      clock_(&context.subsystem->clock()),
      epoll_(::epoll_create1(EPOLL_CLOEXEC)) {
  epoll_event event{.events = EPOLLIN, .data = {.ptr = nullptr}};
  if (!epoll_ || ::epoll_ctl(epoll_.get(), EPOLL_CTL_ADD, waker_.fd(), &event) != 0) {
    throw_errno("cannot create an epoll instance");
  }
  try {
    thread_ = start_thread("furrow-io", [this] { run(); });
  } catch (const Error& error) {
    throw Error(fmt::format("{}; try fewer with --threads", error.what()));
  }
}

Worker::~Worker() {
  begin_drain();
  wait_until_drained();
  for (Slot& slot : slots_) slot.connection.drop(LogLevel::info, "the server is stopping");
}

void Worker::adopt(UniqueFd socket) {
  {
    const Guard lock(arrivals_mutex_);
    arrivals_.push_back(std::move(socket));
    ++count_;
  }
  waker_.wake();
}

void Worker::begin_drain() {
  draining_ = true;
  waker_.wake();
}

void Worker::wait_until_drained() {
  if (thread_.joinable()) thread_.join();
}

void Worker::run() {
  ::prctl(PR_SET_TIMERSLACK, timer_slack_ns);
  RealTime sleep_after;
  while (!draining_) {
    const bool polled = poll();
    if (attend() || polled) {
      // A host that has just been answered is likely to send more before a sleep would pay.
      sleep_after = std::chrono::steady_clock::now() + context_->options.busy_poll;
    } else if (real_now_ >= sleep_after) {
      sole_ = nullptr;
      // The ticks also notice when a virtual clock has jumped past a deadline.
      sleep(slots_.empty() ? Duration(1h) : std::min(next_tick_, next_release_) - real_now_);
    }
  }
  drain();
}

void Worker::drain() {
  for (Slot& slot : slots_) slot.connection.stop_admitting();
  RealTime limit = std::chrono::steady_clock::now() + drain_limit;
  const auto is_drained = [](const Slot& slot) { return slot.connection.is_drained(); };
  const auto waits_for_drive = [](const Slot& slot) { return slot.connection.waits_for_drive(); };
  for (poll(); real_now_ < limit && !std::ranges::all_of(slots_, is_drained); poll()) {
    // Closing the image would have to wait for the disk in any case.
    if (std::ranges::any_of(slots_, waits_for_drive)) limit = real_now_ + drain_limit;
    sleep(1ms);
  }
}

bool Worker::poll() {
  std::array<epoll_event, 64> events;
  const int count = ::epoll_wait(epoll_.get(), events.data(), static_cast<int>(events.size()), 0);
  now_ = clock_->now();
  real_now_ = std::chrono::steady_clock::now();

  bool woken = false;
  for (const epoll_event& event : std::span(events).first(std::max(count, 0))) {
    if (event.data.ptr == nullptr) {
      woken = true;
    } else {
      schedule(*static_cast<Slot*>(event.data.ptr));
    }
  }
  if (woken) {
    waker_.clear();
    admit_arrivals();
  }
  if (real_now_ >= next_release_) schedule_releases();
  const bool due = woken || now_ >= deadline_;
  const bool busy = due || !turns_.empty();
  serve_turns();
  if (due) reap_due();
  if (real_now_ >= next_tick_) tick();
  if (any_dropped_) remove_dropped();
  return busy || !turns_.empty();
}

// Asking epoll first would put a second system call before each command.
bool Worker::attend() {
  bool heard = false;
  constexpr int direct_turns = 8;
  for (int turn = 0; turn < direct_turns && sole_ != nullptr && deadline_ > now_ &&
                     sole_->connection.awaits() == Awaits::input;
       ++turn) {
    step(*sole_, &Connection::serve);
    heard = heard || sole_->connection.heard();
  }
  return heard;
}

// epoll_wait counts in milliseconds, and not every kernel or sandbox has epoll_pwait2.
void Worker::sleep(Duration longest) const {
  // Waking takes as long as a modelled command, so the last of such a wait is spent polling.
  const Duration lead =
      context_->subsystem->options().timing ? context_->options.busy_poll : Duration::zero();
  if (deadline_ != never) longest = std::clamp(deadline_ - lead - now_, Duration::zero(), longest);
  if (longest == Duration::zero()) return;
  const timespec timeout{.tv_sec = longest / 1s, .tv_nsec = (longest % 1s).count()};
  pollfd ready{.fd = epoll_.get(), .events = POLLIN};
  ::ppoll(&ready, 1, &timeout, nullptr);
}

void Worker::admit_arrivals() {
  if (draining_) return;
  std::vector<UniqueFd> sockets;
  {
    const Guard lock(arrivals_mutex_);
    sockets.swap(arrivals_);
  }
  for (UniqueFd& socket : sockets) {
    try {
      schedule(slots_.emplace_back(std::move(socket), *context_, waker_, now_));
    } catch (const std::exception& error) {
      --count_;
      context_->log->write(LogLevel::error,
                           fmt::format("cannot take a connection: {}", error.what()));
    }
  }
}

void Worker::schedule(Slot& slot) {
  if (!std::exchange(slot.scheduled, true)) turns_.push_back(&slot);
}

void Worker::schedule_releases() {
  next_release_ = RealTime::max();
  for (Slot& slot : slots_) {
    if (slot.connection.release_time() != RealTime::max()) schedule(slot);
  }
}

void Worker::serve_turns() {
  current_turns_.swap(turns_);
  if (!current_turns_.empty()) sole_ = current_turns_.size() == 1 ? current_turns_[0] : nullptr;
  for (Slot* slot : current_turns_) {
    slot->scheduled = false;
    step(*slot, &Connection::serve);
  }
  current_turns_.clear();
}

void Worker::reap_due() {
  deadline_ = never;
  for (Slot& slot : slots_) {
    if (slot.connection.is_due(now_)) step(slot, &Connection::reap);
    deadline_ = std::min(deadline_, slot.connection.deadline());
  }
}

void Worker::tick() {
  next_tick_ = real_now_ + tick_interval;
  for (Slot& slot : slots_) step(slot, &Connection::tick);
}

void Worker::step(Slot& slot, void (Connection::*action)(Time)) {
  Connection& connection = slot.connection;
  try {
    (connection.*action)(now_);
    const Awaits awaits = connection.awaits();
    if (awaits == Awaits::next_turn) schedule(slot);
    watch(slot, awaits == Awaits::output_room ? EPOLLOUT : EPOLLIN);
  } catch (const std::exception& error) {
    connection.drop(LogLevel::error, error.what());
  }
  deadline_ = std::min(deadline_, connection.deadline());
  next_release_ = std::min(next_release_, connection.release_time());
  any_dropped_ = any_dropped_ || connection.awaits() == Awaits::nothing_ever;
}

void Worker::watch(Slot& slot, std::uint32_t events) {
  if (slot.events == events) return;
  epoll_event event{.events = events, .data = {.ptr = &slot}};
  const int operation = slot.events == 0 ? EPOLL_CTL_ADD : EPOLL_CTL_MOD;
  if (::epoll_ctl(epoll_.get(), operation, slot.connection.socket(), &event) != 0) {
    throw_errno("cannot watch the socket");
  }
  slot.events = events;
}

void Worker::remove_dropped() {
  any_dropped_ = false;
  slots_.remove_if([this](const Slot& slot) {
    if (slot.connection.awaits() != Awaits::nothing_ever) return false;
    // Closing is not enough: a child between fork and exec would keep the socket in the set.
    ::epoll_ctl(epoll_.get(), EPOLL_CTL_DEL, slot.connection.socket(), nullptr);
    std::erase(turns_, &slot);
    sole_ = nullptr;
    --count_;
    return true;
  });
}

}  // namespace furrow::server
