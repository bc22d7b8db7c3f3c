#include "frontend/run/files/context.hpp"

namespace furrow::run {

Context::Context(host::Link& link, LastingParts& lasting)
    : advice(lasting.advice),
      devices(link, lasting.controller, scheduler, advice),
      tree(lasting.tree),
      descriptors(threads, advice, lasting.trap_all, lasting.close_events,
                  [this](const OpenDevice& closed) {
                    if (closed.node().is_block() && closed.may_write())
                      tasks.adopt(closed.device().io.write_back());
                  }),
      paths(devices, tree, descriptors) {
  advice.note_refusal({});
  tree.show(devices);
}

}  // namespace furrow::run
