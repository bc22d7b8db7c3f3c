#include "frontend/run/queued/ring.hpp"

#include <map>

#include "frontend/run/process/interruptible_wait.hpp"

namespace furrow::run {
namespace {

constexpr std::uint32_t known_setup_flags =
    IORING_SETUP_IOPOLL | IORING_SETUP_SQPOLL | IORING_SETUP_SQ_AFF | IORING_SETUP_CQSIZE |
    IORING_SETUP_CLAMP | IORING_SETUP_ATTACH_WQ | IORING_SETUP_R_DISABLED |
    IORING_SETUP_SUBMIT_ALL | IORING_SETUP_COOP_TASKRUN | IORING_SETUP_TASKRUN_FLAG |
    IORING_SETUP_SQE128 | IORING_SETUP_CQE32 | IORING_SETUP_SINGLE_ISSUER |
    IORING_SETUP_DEFER_TASKRUN;
/// Not IORING_FEAT_SINGLE_MMAP: a file cannot show the same pages at two offsets. Without it, libuv
/// and others that want a ring for sockets do without one.
constexpr std::uint32_t ring_features = IORING_FEAT_NODROP | IORING_FEAT_SUBMIT_STABLE |
                                        IORING_FEAT_RW_CUR_POS | IORING_FEAT_CUR_PERSONALITY |
                                        IORING_FEAT_SQPOLL_NONFIXED | IORING_FEAT_EXT_ARG |
                                        IORING_FEAT_NATIVE_WORKERS | IORING_FEAT_CQE_SKIP;

void answer_probe(const Call& call) {
  struct Header {
    std::uint8_t last_opcode;
    std::uint8_t count;
    std::array<std::uint8_t, 14> reserved;
  };

  const auto room = static_cast<std::uint32_t>(call[3]);
  require(call[2] != 0 && room <= 256, EINVAL);
  constexpr std::uint8_t last = RingRequest::opcodes.back();
  std::vector<io_uring_probe_op> operations(std::min(room, last + 1U));
  for (std::uint8_t opcode = 0; io_uring_probe_op & each : operations) {
    each.op = opcode++;
    each.flags = std::ranges::count(RingRequest::opcodes, each.op) != 0 ? IO_URING_OP_SUPPORTED : 0;
  }
  const ProgramMemory memory(call);
  memory.store(call[2], Header{last, static_cast<std::uint8_t>(operations.size()), {}});
  memory.write(call[2] + sizeof(Header), std::as_bytes(std::span(operations)));
}

}  // namespace

Ring::Ring(Context& context, std::uint32_t entries, io_uring_params& parameters)
    : context_(context),
      setup_flags_(parameters.flags),
      memory_(entries, parameters),
      places_(context.scheduler, most_requests) {}

Reply Ring::set_up(Context& context, const Call& call) {
  const ProgramMemory memory(call);
  auto parameters = memory.load<io_uring_params>(call[1]);
  require((parameters.flags & ~known_setup_flags) == 0 &&
              (parameters.resv[0] | parameters.resv[1] | parameters.resv[2]) == 0,
          EINVAL);
  const auto ring =
      std::make_shared<Ring>(context, static_cast<std::uint32_t>(call[0]), parameters);
  parameters.features = ring_features;
  memory.store(call[1], parameters);
  return context.descriptors.give(call, ring, ring->memory_.fd());
}

Reply Ring::configure(const Call& call) {
  if (call.integer(1) == IORING_REGISTER_PROBE) {
    answer_probe(call);
  } else if (call.integer(1) == IORING_REGISTER_ENABLE_RINGS) {
    require((setup_flags_ & IORING_SETUP_R_DISABLED) != 0, EBADFD);
    setup_flags_ &= ~IORING_SETUP_R_DISABLED;
  } else if (call.integer(1) != IORING_REGISTER_IOWQ_MAX_WORKERS) {
    return returning(resources_.apply(context_, call));
  }
  return returning(0);
}

Task<Reply> Ring::enter(const Call& call) {
  const auto wanted = static_cast<std::uint32_t>(call[1]);
  const auto flags = static_cast<std::uint32_t>(call[3]);
  require((flags & ~(IORING_ENTER_GETEVENTS | IORING_ENTER_SQ_WAKEUP | IORING_ENTER_SQ_WAIT |
                     IORING_ENTER_EXT_ARG)) == 0,
          EINVAL);
  require((setup_flags_ & IORING_SETUP_R_DISABLED) == 0, EBADFD);
  memory_.post_backlog();
  const bool polled = (setup_flags_ & IORING_SETUP_SQPOLL) != 0;
  std::uint32_t submitted = submit(call, polled ? UINT32_MAX : wanted);
  // What completes at once then needs no second call.
  if (submitted != 0) co_await Wait(context_.scheduler, &context_.settled);
  if (polled) submitted = wanted;
  if (submitted != wanted || (flags & IORING_ENTER_GETEVENTS) == 0) co_return returning(submitted);
  try {
    co_await wait_for_completions(call);
  } catch (const CallError&) {
    if (submitted == 0) throw;
  }
  co_return returning(submitted);
}

std::uint32_t Ring::submit(const Call& call, std::uint32_t wanted) {
  const std::size_t room = most_requests - in_flight_ - memory_.backlog();
  wanted = std::min(wanted, memory_.submissions_waiting());
  if (wanted == 0) return 0;
  require(room != 0, EBUSY);
  const ProgramMemory memory(context_.threads.address_space(call));
  std::map<int, QueuedFile> files;
  Chain chain;
  const auto start_chain = [&] {
    context_.tasks.adopt(run_chain(shared_from_this(), std::exchange(chain, {}), memory));
  };

  std::uint32_t submitted = 0;
  for (bool goes_on = true; goes_on && submitted < std::min<std::size_t>(wanted, room);
       ++submitted) {
    const std::optional<Submission> entry = memory_.take_submission();
    if (!entry) break;
    ++in_flight_;
    RingRequest& request = chain.emplace_back();
    request.entry = *entry;
    if (request.names_file()) {
      request.file = (entry->flags & IOSQE_FIXED_FILE) != 0
                         ? resources_.file(entry->fd)
                         : files.try_emplace(entry->fd, context_, call, entry->fd).first->second;
    }
    request.prepare(memory, resources_, setup_flags_, context_.advice);
    if (request.links_to_next()) continue;
    goes_on = request.submission_error == 0 ||
              (setup_flags_ & (IORING_SETUP_SUBMIT_ALL | IORING_SETUP_SQPOLL)) != 0;
    start_chain();
  }
  if (!chain.empty()) start_chain();
  return submitted;
}

Task<> Ring::run_chain(std::shared_ptr<Ring> self, Chain chain, ProgramMemory memory) {
  const auto drains = [](const RingRequest& each) {
    return (each.entry.flags & IOSQE_IO_DRAIN) != 0;
  };
  Semaphore::Permit place(self->places_, std::ranges::any_of(chain, drains) ? most_requests : 1);
  co_await place;
  bool cancelled = std::ranges::any_of(
      chain, [](const RingRequest& each) { return each.submission_error != 0; });
  for (RingRequest& request : chain) {
    if (cancelled) {
      self->finish(
          request,
          {.result = request.submission_error != 0 ? -request.submission_error : -ECANCELED}, true);
      continue;
    }
    const RingCompletion completion = co_await self->run_request(request, memory);
    const bool failed = completion.result < 0 ||
                        static_cast<std::size_t>(completion.result) < request.segments.size();
    self->finish(request, completion,
                 failed || (request.entry.flags & IOSQE_CQE_SKIP_SUCCESS) == 0);
    cancelled = failed && (request.entry.flags & IOSQE_IO_HARDLINK) == 0;
  }
}

Task<RingCompletion> Ring::run_request(RingRequest& request, const ProgramMemory& memory) {
  try {
    require(request.error == 0, request.error);
    if (request.entry.opcode != IORING_OP_TIMEOUT)
      co_return co_await request.execute(context_.devices, memory);
    co_await run_timeout(request);
    co_return RingCompletion{};
  } catch (const CallError& error) {
    co_return RingCompletion{.result = -error.number()};
  }
}

// It ends early, and well, after as many other completions as its offset says.
Task<> Ring::run_timeout(const RingRequest& request) {
  timespec left = request.time;
  if ((request.entry.operation_flags & IORING_TIMEOUT_ABS) != 0) {
    timespec now{};
    ::clock_gettime(CLOCK_MONOTONIC, &now);
    left = {left.tv_sec - now.tv_sec, left.tv_nsec - now.tv_nsec};
  }
  const Time deadline = deadline_after(context_.scheduler.now(), left);
  const auto count = static_cast<std::uint32_t>(request.entry.offset);
  for (const std::uint64_t before = completed_; count == 0 || completed_ - before < count;) {
    if (context_.scheduler.now() >= deadline) {
      ++timeouts_;
      throw CallError(ETIME);
    }
    co_await Wait(context_.scheduler, count == 0 ? nullptr : &posted_, deadline);
  }
}

void Ring::finish(const RingRequest& request, RingCompletion completion, bool posts) {
  --in_flight_;
  if (!posts) return;
  if (request.entry.opcode != IORING_OP_TIMEOUT) ++completed_;
  completion.user_data = request.entry.user_data;
  memory_.post(completion);
  posted_.notify_all();
  if (const std::optional<EventFd>& event_fd = resources_.event_fd();
      event_fd && memory_.wants_event_fd())
    event_fd->signal();
}

Task<> Ring::wait_for_completions(const Call& call) {
  Time deadline = never;
  if ((call[3] & IORING_ENTER_EXT_ARG) != 0) {
    const ProgramMemory memory(call);
    require(call[5] == sizeof(io_uring_getevents_arg), EINVAL);
    const std::uint64_t time = memory.load<io_uring_getevents_arg>(call[4]).ts;
    if (time != 0) deadline = deadline_after(context_.scheduler.now(), memory.load<timespec>(time));
  }
  const std::uint32_t wanted =
      std::min(static_cast<std::uint32_t>(call[2]), memory_.completion_entries());
  const bool polls = (setup_flags_ & IORING_SETUP_IOPOLL) != 0;
  InterruptibleWait wait(context_.scheduler, call);
  for (const std::uint64_t before = timeouts_; memory_.completions_waiting() < wanted &&
                                               timeouts_ == before &&
                                               !(polls && in_flight_ == 0);) {
    if (context_.scheduler.now() >= deadline) {
      require(memory_.completions_waiting() != 0, ETIME);
      break;
    }
    co_await wait.until(&posted_, deadline);
    memory_.post_backlog();
  }
}

}  // namespace furrow::run
