#pragma once

#include "frontend/run/queued/ring_request.hpp"

namespace furrow::run {

/// An io_uring. Its entries make no calls that a filter could see, so the supervisor is its kernel.
/// Its calls throw CallError.
class Ring : public std::enable_shared_from_this<Ring>, Pinned {
 public:
  /// As io_uring_setup, io_uring_enter and io_uring_register.
  static Reply set_up(Context& context, const Call& call);
  Task<Reply> enter(const Call& call);
  Reply configure(const Call& call);

  Ring(Context& context, std::uint32_t entries, io_uring_params& parameters);

 private:
  /// Those that are under way, or whose completions do not fit.
  static constexpr std::size_t most_requests = 1 << 17;
  using Chain = std::vector<RingRequest>;

  std::uint32_t submit(const Call& call, std::uint32_t wanted);
  Task<> wait_for_completions(const Call& call);
  /// Its arguments are copies, since it outlasts the call.
  static Task<> run_chain(std::shared_ptr<Ring> self, Chain chain, ProgramMemory memory);
  Task<RingCompletion> run_request(RingRequest& request, const ProgramMemory& memory);
  Task<> run_timeout(const RingRequest& request);
  void finish(const RingRequest& request, RingCompletion completion, bool posts);

  Context& context_;
  std::uint32_t setup_flags_;
  RingMemory memory_;
  RingResources resources_;
  Semaphore places_;  ///< A chain takes one, or all of them to drain the others
  std::size_t in_flight_ = 0;
  std::uint64_t completed_ = 0;  ///< Without timeouts
  std::uint64_t timeouts_ = 0;
  Signal posted_;
};

}  // namespace furrow::run
