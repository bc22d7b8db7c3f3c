#include <map>

#include "base/mutex.hpp"
#include "store/file/file.hpp"

namespace furrow::store {
namespace {

class OverlayFile final : public File {
 public:
  OverlayFile(std::shared_ptr<const File> base, std::error_code read_only_cause)
      : base_(std::move(base)), read_only_cause_(read_only_cause), size_(base_->size()) {}

  std::string name() const override { return base_->name(); }
  std::error_code read_only_cause() const override { return read_only_cause_; }

  std::uint64_t size() const override {
    const Guard lock(mutex_);
    return size_;
  }

  std::error_code resize(std::uint64_t size) override {
    const Guard lock(mutex_);
    if (size > size_) lay({size_, size - size_}, {});
    size_ = size;
    return {};
  }

  std::error_code read(std::uint64_t offset, MutableBytes bytes) const override {
    const Guard lock(mutex_);
    for (auto patch = patches_.upper_bound(offset); !bytes.empty();) {
      const std::uint64_t start = patch == patches_.end() ? UINT64_MAX : patch->second.offset;
      const bool patched = start <= offset;
      const MutableBytes part =
          bytes.first(std::min(bytes.size(), (patched ? patch->first : start) - offset));
      if (patched) {
        zero_bytes(part);
        const Bytes held = patch->second.bytes;
        if (!held.empty()) copy_bytes(held.subspan(offset - start), part);
        ++patch;
      } else if (auto error = base_->read(offset, part)) {
        return error;
      }
      offset += part.size();
      bytes = bytes.subspan(part.size());
    }
    return {};
  }

  std::error_code writev(std::uint64_t offset, std::span<const Bytes> pieces) override {
    const Guard lock(mutex_);
    for (const Bytes piece : pieces) {
      lay({offset, piece.size()}, {piece.begin(), piece.end()});
      offset += piece.size();
    }
    return {};
  }

  Range next_data(std::uint64_t offset) const override {
    const Guard lock(mutex_);
    const Range below = base_->next_data(offset);
    auto patch = patches_.upper_bound(offset);
    while (patch != patches_.end() && patch->second.bytes.empty()) ++patch;
    if (patch == patches_.end()) return below;
    const std::uint64_t start = std::max(offset, patch->second.offset);
    return below.size != 0 && below.offset < start ? below : Range{start, patch->first - start};
  }

  std::error_code punch(Range range) override {
    const Guard lock(mutex_);
    lay(range, {});
    return {};
  }

  std::error_code sync() override { return {}; }
  std::error_code sync_range(Range /*range*/) override { return {}; }

 private:
  struct Patch {
    std::uint64_t offset = 0;
    Buffer bytes;  ///< Empty for a hole
  };

  /// Leaves no patch lying across `offset`.
  void split(std::uint64_t offset) REQUIRES(mutex_) {
    const auto found = patches_.upper_bound(offset);
    if (found == patches_.end() || found->second.offset >= offset) return;
    Patch& tail = found->second;
    Patch head{.offset = tail.offset};
    if (!tail.bytes.empty()) {
      const auto cut = tail.bytes.begin() + static_cast<std::ptrdiff_t>(offset - tail.offset);
      head.bytes.assign(tail.bytes.begin(), cut);
      tail.bytes.erase(tail.bytes.begin(), cut);
    }
    tail.offset = offset;
    patches_.emplace(offset, std::move(head));
  }

  void lay(Range range, Buffer bytes) REQUIRES(mutex_) {
    if (range.size == 0) return;
    split(range.offset);
    split(range.end());
    patches_.erase(patches_.upper_bound(range.offset), patches_.upper_bound(range.end()));
    patches_.emplace(range.end(), Patch{range.offset, std::move(bytes)});
  }

  std::shared_ptr<const File> base_;
  std::error_code read_only_cause_;
  mutable Mutex mutex_;
  std::uint64_t size_ GUARDED_BY(mutex_);
  std::map<std::uint64_t, Patch> patches_ GUARDED_BY(mutex_);  ///< By their ends; none overlap
};

}  // namespace

std::unique_ptr<File> make_overlay_file(std::shared_ptr<const File> base,
                                        std::error_code read_only_cause) {
  return std::make_unique<OverlayFile>(std::move(base), read_only_cause);
}

}  // namespace furrow::store
