#include "frontend/run/files/context.hpp"

namespace furrow::run {

Context::Context(host::Link& link, unsigned controller, bool trap_all,
                 std::function<void(std::string_view)> warn)
    : advice(std::move(warn)),
      devices(link, controller, scheduler, advice),
      tree(devices),
      descriptors(threads, advice, trap_all,
                  [this](const OpenDevice& closed) {
                    if (closed.node().is_block() && closed.may_write())
                      tasks.adopt(closed.device().io.write_back());
                  }),
      paths(devices, tree, descriptors) {}

}  // namespace furrow::run
