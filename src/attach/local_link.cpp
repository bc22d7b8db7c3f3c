#include "attach/local_link.hpp"

#include <array>
#include <atomic>
#include <vector>

#include "base/fd_waker.hpp"
#include "base/mutex.hpp"
#include "host/command_table.hpp"
#include "host/fabric_link.hpp"

namespace furrow::attach {
namespace {

constexpr std::size_t batch_size = 64;

/// Carries a drive's wake from any thread to the one that uses the link.
class ThreadWaker {
 public:
  void wake() {
    const Guard lock(mutex_);
    woken_ = true;
    changed_.notify_one();
    if (descriptor_ && !std::exchange(descriptor_woken_, true)) descriptor_->wake();
  }

  /// One that later wakes make readable. Nothing if a wake is yet to be taken.
  std::optional<int> descriptor() {
    const Guard lock(mutex_);
    if (!descriptor_) descriptor_.emplace();
    if (std::exchange(descriptor_woken_, false)) descriptor_->clear();
    return woken_ ? std::nullopt : std::optional(descriptor_->fd());
  }

  /// Whether it has been woken since the last call.
  bool take_wake() { return woken_.load() && woken_.exchange(false); }

  /// Whether it was woken in time, or within a day. The wake is left to be taken.
  bool wait(Duration patience) {
    const Condition::Deadline deadline =
        std::chrono::steady_clock::now() + std::min<Duration>(patience, std::chrono::hours(24));
    const Guard lock(mutex_);
    while (!woken_ && changed_.wait(mutex_, deadline)) {
    }
    return woken_;
  }

 private:
  Mutex mutex_;  ///< Guards the step from looking at `woken_` to sleeping, and the descriptor
  Condition changed_;
  std::atomic<bool> woken_ = false;
  std::optional<FdWaker> descriptor_ GUARDED_BY(mutex_);
  bool descriptor_woken_ GUARDED_BY(mutex_) = false;
};

/// One of the drive's queues, and the operations on it.
class Lane {
 public:
  Lane(std::unique_ptr<drive::Queue> queue, std::uint32_t depth)
      : queue_(std::move(queue)),
        table_(depth),
        requests_(std::max<std::size_t>(depth, batch_size)) {}

  const drive::Queue& queue() const { return *queue_; }
  void enqueue(host::Operation& operation) { table_.enqueue(operation); }
  bool idle() const { return table_.outstanding() == 0; }
  /// Whether the drive owes a completion. An event request may rightly never get one.
  bool owed() const { return table_.outstanding() > event_requests_; }

  bool can_send() const { return table_.can_admit() && queue_->ended() == nullptr; }

  /// Submits the operations that there is room for.
  void send(host::OperationList& done) {
    while (can_send()) {
      const std::size_t most = queue_->gathers() ? requests_.size() : batch_size;
      std::size_t count = 0;
      while (count < most && table_.can_admit()) {
        const std::uint16_t id = table_.admit();
        const host::Operation& operation = *table_.find(id);
        drive::Request& request = requests_[count++];
        request = {.command = operation.command, .data = operation.data};
        request.command.id = id;
        request.command.flags |= nvme::Command::uses_sgl;
        if (is_event_request(operation)) ++event_requests_;
      }
      const std::span<drive::Request> batch = std::span(requests_).first(count);
      queue_->submit(batch);
      for (const drive::Request& request : batch) {
        if (!request.deferred) complete(request.command.id, request.completion, done);
      }
    }
  }

  /// Runs the drive's timers and takes the completions that are due.
  void reap(host::OperationList& done) {
    while (const std::size_t count = queue_->reap(completions_)) {
      for (const nvme::Completion& completion : std::span(completions_).first(count)) {
        complete(completion.id, completion, done);
      }
    }
  }

 private:
  static bool is_event_request(const host::Operation& operation) {
    return operation.queue == nvme::QueueKind::admin &&
           operation.command.is(nvme::AdminOpcode::event_request);
  }

  void complete(std::uint16_t id, const nvme::Completion& completion, host::OperationList& done) {
    const host::Operation* operation = table_.find(id);
    ensure(operation != nullptr, "the drive completes only commands that it was given");
    if (is_event_request(*operation)) --event_requests_;
    table_.complete(id, completion, done);
  }

  std::unique_ptr<drive::Queue> queue_;
  host::CommandTable table_;
  std::size_t event_requests_ = 0;
  std::vector<drive::Request> requests_;
  std::array<nvme::Completion, batch_size> completions_;
};

class LocalLink final : public host::FabricLink {
 public:
  LocalLink(drive::Subsystem& subsystem, std::unique_ptr<drive::Subsystem> owned,
            const std::string& name, const host::LinkOptions& options, bool observer = false)
      : host::FabricLink(host::LinkKind::in_process, name, subsystem.options().nqn, options),
        owned_(std::move(owned)),
        subsystem_(&subsystem),
        clock_(subsystem.options().clock),
        observer_(observer) {}

  Clock& clock() override { return *clock_; }

  void close() override {
    disconnect(*this);
    subsystem_ = nullptr;
    if (const auto drive = std::move(owned_)) drive->close();
  }

 private:
  void open_queue(const QueuePlan& plan) override {
    if (subsystem_ == nullptr) fail("the link has been closed");
    lane(plan.kind) = std::make_unique<Lane>(
        subsystem_->open_queue({.wake = [this] { waker_.wake(); }, .observer = observer_}),
        plan.depth);
  }

  void abandon() override {
    io_.reset();
    admin_.reset();
    done_ = {};
  }

  void start(std::span<host::Operation* const> operations) override {
    if (!admin_) fail_unconnected();
    // So that the commands find the drive as its timers should have left it by now.
    const Time due = next_deadline();
    if (waker_.take_wake() || (due != never && due <= clock_->now())) reap();

    // I/O commands then stay here until collect has nothing else to give, so that they meet.
    const bool gathers = io_ && io_->queue().gathers();
    for (host::Operation* operation : operations) {
      if (!lane(operation->queue)) fail_unconnected();
      lane(operation->queue)->enqueue(*operation);
      // An admin command, such as a power cut, does not overtake them.
      if (gathers && operation->queue == nvme::QueueKind::admin) {
        io_->send(done_);
        admin_->send(done_);
      }
    }
    if (!gathers) send();
  }

  std::size_t collect(std::span<host::Operation*> done, Duration patience) override {
    if (!admin_) fail_unconnected();
    if (!done_.empty() && (!io_ || io_->idle())) return done_.drain(done);

    const Time now = clock_->now();
    const Time limit = now + std::min(patience, never - now);
    for (bool patient = true;; patient = pause(limit, patience)) {
      waker_.take_wake();
      reap();
      send();
      if (!done_.empty()) return done_.drain(done);
      if (const char* cause = ended(); cause != nullptr && !owes_completion()) fail(cause);
      if (!patient) return 0;
    }
  }

  host::Readiness next_news() override {
    const std::optional<int> descriptor = waker_.descriptor();
    if (!descriptor || !admin_ || !done_.empty() || (ended() != nullptr && !owes_completion()))
      return {.patience = {}};
    if (io_ && io_->can_send()) return {.patience = {}};
    host::Readiness readiness;
    readiness.descriptors[0] = {.fd = *descriptor, .events = POLLIN};
    if (const Time due = next_deadline(); due != never)
      readiness.patience = std::max(due - clock_->now(), Duration{});
    return readiness;
  }

  /// Lets time pass until the drive may have news. False if the next look is to be the last.
  bool pause(Time limit, Duration patience) {
    const Time now = clock_->now();
    const bool is_virtual = clock_->skip_to(now);
    // A disk takes real time. A virtual clock stands still for it, even if a timer is near, so
    // that a history does not depend on the disk's speed; nor does another thread's jump count.
    if (is_virtual && patience > Duration::zero() && waits_for_disk()) {
      if (waker_.wait(patience) || limit == never) return true;
      clock_->skip_to(limit);
      return false;
    }
    if (now >= limit) return false;
    const Time until = std::min(next_deadline(), limit);
    if (!is_virtual) {
      waker_.wait(until - now);
      return true;
    }
    if (until == never) return false;
    clock_->skip_to(until);
    // Timers may recur for ever, and if this one brings no event then nor will the next.
    return limit != never || (io_ && io_->owed());
  }

  std::unique_ptr<Lane>& lane(nvme::QueueKind kind) {
    return kind == nvme::QueueKind::admin ? admin_ : io_;
  }

  void send() {
    admin_->send(done_);
    if (io_) io_->send(done_);
  }

  void reap() {
    admin_->reap(done_);
    if (io_) io_->reap(done_);
  }

  /// Whether a completion is owed that has no deadline. Those of admin commands never have one.
  bool waits_for_disk() const {
    return admin_->owed() || (io_ && io_->owed() && io_->queue().next_deadline() == never);
  }

  Time next_deadline() const {
    return std::min(admin_->queue().next_deadline(), io_ ? io_->queue().next_deadline() : never);
  }

  bool owes_completion() const {
    return admin_->queue().owes_completion() || (io_ && io_->queue().owes_completion());
  }

  const char* ended() const {
    const char* cause = admin_->queue().ended();
    return cause == nullptr && io_ ? io_->queue().ended() : cause;
  }

  // In this order, the queues go before the waker that they call and the drive they belong to.
  std::unique_ptr<drive::Subsystem> owned_;
  drive::Subsystem* subsystem_;
  std::shared_ptr<Clock> clock_;
  bool observer_;
  ThreadWaker waker_;
  std::unique_ptr<Lane> admin_;
  std::unique_ptr<Lane> io_;
  host::OperationList done_;
};

}  // namespace

std::unique_ptr<host::Link> connect_local(drive::Subsystem& subsystem,
                                          const host::LinkOptions& options) {
  auto link = std::make_unique<LocalLink>(subsystem, nullptr, subsystem.options().nqn, options);
  link->reconnect();
  return link;
}

std::unique_ptr<host::Link> connect_local(std::unique_ptr<drive::Subsystem> subsystem,
                                          const std::string& name,
                                          const host::LinkOptions& options) {
  drive::Subsystem& drive = *subsystem;
  auto link = std::make_unique<LocalLink>(drive, std::move(subsystem), name, options);
  link->reconnect();
  return link;
}

std::unique_ptr<host::Link> connect_observer(drive::Subsystem& subsystem,
                                             const host::LinkOptions& options) {
  auto link =
      std::make_unique<LocalLink>(subsystem, nullptr, subsystem.options().nqn, options, true);
  link->reconnect();
  return link;
}

}  // namespace furrow::attach
