#pragma once

#include <map>
#include <mutex>

#include "base/error.hpp"
#include "store/file/file.hpp"

namespace furrow::fuzz {

/// The bytes of a file, cheap to copy and to compare.
struct Contents {
  std::uint64_t size = 0;
  std::map<std::uint64_t, std::array<char, 512>> sectors;  ///< By offset; none is all zeros

  bool operator==(const Contents&) const = default;
};

/// A file over contents that outlive it. It ends the process at an access beyond its size.
class SparseFile final : public store::File {
 public:
  explicit SparseFile(Contents& contents) : contents_(&contents) {}

  /// What a killed process would leave.
  Contents snapshot() const {
    const std::lock_guard lock(mutex_);
    return *contents_;
  }

  std::string name() const override { return "the fuzzed image"; }
  std::uint64_t size() const override {
    const std::lock_guard lock(mutex_);
    return contents_->size;
  }

  std::error_code resize(std::uint64_t size) override {
    if (const std::uint64_t old = this->size(); size < old) {
      if (const std::error_code error = punch({size, old - size})) return error;
    }
    const std::lock_guard lock(mutex_);
    contents_->size = size;
    return {};
  }

  std::error_code read(std::uint64_t offset, MutableBytes bytes) const override {
    zero_bytes(bytes);
    visit({offset, bytes.size()}, [&](std::uint64_t at, MutableBytes part) {
      copy_bytes(part, bytes.subspan(at - offset));
    });
    return {};
  }

  std::error_code writev(std::uint64_t offset, std::span<const Bytes> pieces) override {
    for (const Bytes piece : pieces) {
      visit(
          {offset, piece.size()},
          [&](std::uint64_t at, MutableBytes part) {
            copy_bytes(piece.subspan(at - offset), part);
          },
          true);
      offset += piece.size();
    }
    return {};
  }

  store::Range next_data(std::uint64_t offset) const override {
    const std::lock_guard lock(mutex_);
    const auto found = contents_->sectors.lower_bound(offset / sector * sector);
    if (found == contents_->sectors.end() || offset >= contents_->size) return {offset, 0};
    const std::uint64_t first = std::max(offset, found->first);
    return {first, std::min(found->first + sector, contents_->size) - first};
  }

  std::error_code punch(store::Range range) override {
    visit(range, [](std::uint64_t /*at*/, MutableBytes part) { zero_bytes(part); });
    return {};
  }

  std::error_code sync() override { return {}; }
  std::error_code sync_range(store::Range /*range*/) override { return {}; }

 private:
  static constexpr std::uint64_t sector = 512;

  /// Shows `visitor` the part within `range` of each sector that is held, or with `fill` of all.
  template <typename Visitor>
  void visit(store::Range range, const Visitor& visitor, bool fill = false) const {
    const std::lock_guard lock(mutex_);
    ensure(range.offset <= contents_->size && range.size <= contents_->size - range.offset,
           "the store stays within its file");
    auto& sectors = contents_->sectors;
    const std::uint64_t start = range.offset / sector * sector;
    for (std::uint64_t at = start; fill && at < range.end(); at += sector) sectors.try_emplace(at);
    for (auto it = sectors.lower_bound(start); it != sectors.end() && it->first < range.end();) {
      const MutableBytes bytes = mutable_bytes_of(it->second);
      const std::uint64_t first = std::max(it->first, range.offset);
      visitor(first,
              bytes.subspan(first - it->first, std::min(it->first + sector, range.end()) - first));
      it = all_zero(bytes) ? sectors.erase(it) : std::next(it);
    }
  }

  mutable std::mutex mutex_;
  Contents* contents_;
};

}  // namespace furrow::fuzz
