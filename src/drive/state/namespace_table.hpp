#pragma once

#include <memory>
#include <vector>

#include "drive/ns/name_space.hpp"

namespace furrow::drive {

/// A subsystem's namespaces, and the only way from an identifier to one. Identifiers may have gaps.
/// It changes only while I/O is paused, so the subsystem's lock or a queue's is enough to read it.
class NamespaceTable {
 public:
  using List = std::vector<std::shared_ptr<Namespace>>;

  /// Identifiers go from 1 to `highest_id`, which is NN.
  explicit NamespaceTable(nvme::NamespaceId highest_id) : by_id_(highest_id) {}

  nvme::NamespaceId highest_id() const { return static_cast<nvme::NamespaceId>(by_id_.size()); }
  /// In the order of their identifiers.
  List::const_iterator begin() const { return all_->begin(); }
  List::const_iterator end() const { return all_->end(); }
  bool empty() const { return all_->empty(); }

  /// Null if there is none.
  Namespace* find(nvme::NamespaceId nsid) const {
    return nsid - 1 < by_id_.size() ? by_id_[nsid - 1].ns : nullptr;
  }
  /// Where a command is counted: with the first namespace, if it names none that exists.
  Namespace& owner(nvme::NamespaceId nsid) const {
    Namespace* ns = find(nsid);
    return ns != nullptr ? *ns : *all_->front();
  }
  /// For a worker: one namespace, or all of them for any other identifier.
  const SharedNamespaces& share(nvme::NamespaceId nsid) const {
    return find(nsid) != nullptr ? by_id_[nsid - 1].shared : all_;
  }

  void add(const std::shared_ptr<Namespace>& ns, const IoPause& pause);
  void remove(nvme::NamespaceId nsid, const IoPause& pause);

 private:
  struct Entry {
    Namespace* ns = nullptr;
    SharedNamespaces shared;  ///< It alone
  };

  void list_all();

  std::vector<Entry> by_id_;
  SharedNamespaces all_ = std::make_shared<List>();
};

}  // namespace furrow::drive
