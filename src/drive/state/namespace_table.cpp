#include "drive/state/namespace_table.hpp"

#include "base/error.hpp"

namespace furrow::drive {

void NamespaceTable::add(const std::shared_ptr<Namespace>& ns, const IoPause& /*pause*/) {
  ensure(ns->id() - 1 < highest_id() && find(ns->id()) == nullptr,
         "a new namespace has a free identifier");
  by_id_[ns->id() - 1] = {ns.get(), std::make_shared<List>(List{ns})};
  list_all();
}

void NamespaceTable::remove(nvme::NamespaceId nsid, const IoPause& /*pause*/) {
  if (find(nsid) == nullptr) return;
  by_id_[nsid - 1] = {};
  list_all();
}

// A worker may still have the old list.
void NamespaceTable::list_all() {
  auto all = std::make_shared<List>();
  for (const Entry& entry : by_id_) {
    if (entry.ns != nullptr) all->push_back(entry.shared->front());
  }
  all_ = std::move(all);
}

}  // namespace furrow::drive
