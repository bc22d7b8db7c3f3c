#include "drive/state/namespace_table.hpp"

#include "base/error.hpp"

namespace furrow::drive {

image::Health NamespaceTable::health() const {
  image::Health drive = stand_in_ ? stand_in_->health() : image::Health{};
  for (const auto& ns : *this) image::add_to(drive, ns->health());
  return drive;
}

void NamespaceTable::add(const std::shared_ptr<Namespace>& ns, std::string path, bool attached,
                         const IoPause& /*pause*/) {
  ensure(ns->id() - 1 < highest_id() && find(ns->id()) == nullptr,
         "a new namespace has a free identifier");
  by_id_[ns->id() - 1] = {ns.get(), attached ? ns.get() : nullptr, std::make_shared<List>(List{ns}),
                          std::move(path)};
  list_all();
}

void NamespaceTable::set_attached(nvme::NamespaceId nsid, bool attached, const IoPause& /*pause*/) {
  by_id_.at(nsid - 1).attached = attached ? find(nsid) : nullptr;
}

void NamespaceTable::retire(nvme::NamespaceId nsid, const IoPause& pause) {
  image::Health health = find(nsid)->health();
  // The stand-in adds the time since it was made to this counter.
  const std::uint64_t own_time =
      stand_in_->health().powered_seconds - stand_in_->counters().powered_seconds;
  health.powered_seconds -= std::min(health.powered_seconds, own_time);
  image::add_to(stand_in_->counters(), health);
  remove(nsid, pause);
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
  ++changes_;
}

}  // namespace furrow::drive
