#include "frontend/run/calls/traps.hpp"
#include "frontend/run/queued/aio_context.hpp"

namespace furrow::run {
namespace {

/// Null if the call is the kernel's to answer, or to refuse.
std::shared_ptr<AioContext> context_to_submit_on(AioContexts& all, Context& context,
                                                 const Call& call) {
  try {
    return call.signed_value(1) > 0 ? all.find_or_add(context, call) : nullptr;
  } catch (const CallError&) {
    return nullptr;
  }
}

Task<Reply> take_aio_events(AioContexts& all, Context& context, const Call& call) {
  const std::shared_ptr<AioContext> found = all.find(context, call);
  if (!found || !found->has_served()) co_return leave_to_kernel;
  co_return co_await found->take_events(call);
}

Task<Reply> destroy_aio_context(AioContexts& all, Context& context, const Call& call) {
  if (const std::shared_ptr<AioContext> found = all.find(context, call)) {
    all.remove(*found);
    co_await found->wait_until_idle();
  }
  co_return leave_to_kernel;
}

}  // namespace

std::vector<Trap> aio_traps() {
  const auto all = std::make_shared<AioContexts>();
  const Trap::Handler submit = [all](Context& context, const Call& call) {
    const std::shared_ptr<AioContext> found = context_to_submit_on(*all, context, call);
    if (found) context.devices.connection().hold().note_running(call.thread);
    return found ? found->submit(call) : leave_to_kernel;
  };
  const Trap::WaitingHandler take = [all](Context& context, const Call& call) {
    return take_aio_events(*all, context, call);
  };
  const Trap::WaitingHandler destroy = [all](Context& context, const Call& call) {
    return destroy_aio_context(*all, context, call);
  };
  return {{{SCMP_SYS(io_submit)}, submit},
          {{SCMP_SYS(io_getevents)}, take},
          {{SCMP_SYS(io_pgetevents)}, take},
          {{SCMP_SYS(io_destroy)}, destroy}};
}

}  // namespace furrow::run
