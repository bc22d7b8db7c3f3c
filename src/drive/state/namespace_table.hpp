#pragma once

#include <memory>
#include <string>
#include <vector>

#include "drive/ns/name_space.hpp"

namespace furrow::drive {

/// A subsystem's namespaces, attached or not, and the only way from an identifier to one.
/// Identifiers may have gaps.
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
  /// How often a namespace has come or gone.
  std::uint64_t changes() const { return changes_; }

  /// Null if there is none.
  Namespace* find(nvme::NamespaceId nsid) const {
    return nsid - 1 < by_id_.size() ? by_id_[nsid - 1].ns : nullptr;
  }
  Namespace* find_attached(nvme::NamespaceId nsid) const {
    return nsid - 1 < by_id_.size() ? by_id_[nsid - 1].attached : nullptr;
  }
  /// Of a namespace that exists.
  const std::string& path_of(nvme::NamespaceId nsid) const { return by_id_.at(nsid - 1).path; }
  /// Null unless namespaces can be deleted. It has identifier 0 and is in no list. It keeps what
  /// deleted namespaces leave to the drive's logs, and counts commands while there is no other.
  Namespace* stand_in() const { return stand_in_.get(); }
  /// The whole drive's.
  image::Health health() const;
  /// Where a command is counted: with the first namespace, if it names none that exists.
  Namespace& owner(nvme::NamespaceId nsid) const {
    Namespace* ns = find(nsid);
    if (ns != nullptr) return *ns;
    return empty() ? *stand_in_ : *all_->front();
  }
  /// For a worker: one namespace, or all of them for any other identifier.
  const SharedNamespaces& share(nvme::NamespaceId nsid) const {
    return find(nsid) != nullptr ? by_id_[nsid - 1].shared : all_;
  }

  void set_stand_in(std::unique_ptr<Namespace> ns) { stand_in_ = std::move(ns); }
  void add(const std::shared_ptr<Namespace>& ns, std::string path, bool attached,
           const IoPause& pause);
  void set_attached(nvme::NamespaceId nsid, bool attached, const IoPause& pause);
  /// Removes it, and leaves its counts with the stand-in.
  void retire(nvme::NamespaceId nsid, const IoPause& pause);
  void remove(nvme::NamespaceId nsid, const IoPause& pause);

 private:
  struct Entry {
    Namespace* ns = nullptr;
    Namespace* attached = nullptr;  ///< The same, or null
    SharedNamespaces shared;        ///< It alone
    std::string path;
  };

  void list_all();

  std::vector<Entry> by_id_;
  std::unique_ptr<Namespace> stand_in_;
  std::uint64_t changes_ = 0;
  SharedNamespaces all_ = std::make_shared<List>();
};

}  // namespace furrow::drive
