#include "frontend/run/calls/traps.hpp"
#include "frontend/run/queued/ring.hpp"

namespace furrow::run {
namespace {

Task<Reply> enter_ring(Context& context, const Call& call) {
  const std::shared_ptr<Ring> ring = context.descriptors.find_ring(call, call.integer(0));
  if (!ring) co_return leave_to_kernel;
  co_return co_await ring->enter(call);
}

Reply configure_ring(Context& context, const Call& call) {
  const std::shared_ptr<Ring> ring = context.descriptors.find_ring(call, call.integer(0));
  return ring ? ring->configure(call) : leave_to_kernel;
}

}  // namespace

std::vector<Trap> io_uring_traps() {
  return {{{SCMP_SYS(io_uring_setup)}, Ring::set_up},
          {{SCMP_SYS(io_uring_enter)}, enter_ring},
          {{SCMP_SYS(io_uring_register)}, configure_ring}};
}

}  // namespace furrow::run
