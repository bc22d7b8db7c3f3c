#include "store/journal/block_map.hpp"

namespace furrow::store {
namespace {

constexpr std::uint32_t per_word = 32;
constexpr std::uint64_t all_bits = ~std::uint64_t{0};

constexpr std::uint64_t word_of(BlockKind kind) {
  return static_cast<std::uint64_t>(kind) * (all_bits / 3);
}

constexpr std::uint32_t shift_of(std::uint32_t block) { return block % per_word * 2; }
constexpr std::uint32_t word_start(std::uint32_t block) { return block - block % per_word; }
/// For blocks within one word.
constexpr std::uint64_t mask_of(std::uint32_t first, std::uint32_t count) {
  return (all_bits >> (64 - 2 * count)) << shift_of(first);
}

}  // namespace

BlockMap::BlockMap(std::uint32_t dense, std::uint32_t used_end, Bytes saved)
    : dense_(dense),
      used_end_(used_end),
      words_(saved.size() / sizeof(std::uint64_t)),
      first_word_(dense / per_word),
      allocated_(dense) {
  if (words_.empty()) return;
  copy_bytes(saved, std::as_writable_bytes(std::span(words_)));
  fill(word_start(dense), dense, BlockKind::written);
  fill(used_end, word_start(used_end + per_word - 1), BlockKind::unwritten);
  allocated_ += count_allocated(dense, used_end);
}

Run BlockMap::first_run(std::uint32_t first, std::uint32_t blocks) const {
  if (first < dense_) return {BlockKind::written, std::min(blocks, dense_ - first)};
  if (first >= used_end_) return {BlockKind::unwritten, blocks};
  const auto kind =
      static_cast<BlockKind>((words_[first / per_word - first_word_] >> shift_of(first)) & 3);
  const std::uint32_t end = run_end(first, std::min(first + blocks, used_end_), kind);
  return {kind, end == used_end_ && kind == BlockKind::unwritten ? blocks : end - first};
}

bool BlockMap::any(BlockKind kind, std::uint32_t first, std::uint32_t blocks) const {
  while (blocks != 0) {
    const Run run = first_run(first, blocks);
    if (run.kind == kind) return true;
    first += run.blocks;
    blocks -= run.blocks;
  }
  return false;
}

void BlockMap::set(std::uint32_t first, std::uint32_t blocks, BlockKind kind) {
  std::uint32_t end = first + blocks;
  if (kind == BlockKind::unwritten) end = std::min(end, used_end_);
  if (kind == BlockKind::written) first = std::max(first, dense_);
  if (first >= end) return;
  if (kind == BlockKind::written && first == dense_ && end >= used_end_) {
    allocated_ = dense_ = used_end_ = end;
    words_.clear();
    return;
  }

  ensure_consistent();
  if (words_.empty()) {
    first_word_ = dense_ / per_word;
    words_.push_back(0);
    fill(word_start(dense_), dense_, BlockKind::written);
  }
  if (const std::uint32_t word = first / per_word; word < first_word_) {
    words_.insert(words_.begin(), first_word_ - word, word_of(BlockKind::written));
    first_word_ = word;
  }
  used_end_ = std::max(used_end_, end);
  words_.resize(divide_up(used_end_, per_word) - first_word_);
  allocated_ += (kind == BlockKind::unwritten ? 0 : end - first) - count_allocated(first, end);
  fill(first, end, kind);
  dense_ = run_end(std::min(dense_, first), used_end_, BlockKind::written);
  if (dense_ == used_end_) words_.clear();
  ensure_consistent();
}

void BlockMap::ensure_consistent() const {
  ensure(dense_ <= used_end_ && words_.empty() == (dense_ == used_end_),
         "a block map has words just when it has blocks past the dense ones");
}

Range BlockMap::saved_range(std::uint32_t dense, std::uint32_t used_end) {
  if (dense == used_end) return {};
  const std::uint64_t first = dense / per_word;
  return {first * sizeof(std::uint64_t),
          (divide_up(used_end, per_word) - first) * sizeof(std::uint64_t)};
}

Bytes BlockMap::saved() const {
  return std::as_bytes(std::span(words_)).last(saved_range(dense_, used_end_).size);
}

// The blocks lie within the words.
std::uint32_t BlockMap::count_allocated(std::uint32_t first, std::uint32_t end) const {
  std::uint32_t allocated = 0;
  while (first < end) {
    const std::uint32_t count = std::min(end, word_start(first) + per_word) - first;
    const std::uint64_t word = words_[first / per_word - first_word_] & mask_of(first, count);
    allocated += static_cast<std::uint32_t>(std::popcount((word | word >> 1) & all_bits / 3));
    first += count;
  }
  return allocated;
}

void BlockMap::fill(std::uint32_t first, std::uint32_t end, BlockKind kind) {
  while (first < end) {
    const std::uint32_t count = std::min(end, word_start(first) + per_word) - first;
    const std::uint64_t mask = mask_of(first, count);
    std::uint64_t& word = words_[first / per_word - first_word_];
    word = (word & ~mask) | (word_of(kind) & mask);
    first += count;
  }
}

std::uint32_t BlockMap::run_end(std::uint32_t first, std::uint32_t end, BlockKind kind) const {
  for (; first < end; first = word_start(first) + per_word) {
    const std::uint64_t others =
        (words_[first / per_word - first_word_] ^ word_of(kind)) >> shift_of(first);
    if (others != 0) {
      return std::min(end, first + static_cast<std::uint32_t>(std::countr_zero(others)) / 2);
    }
  }
  return end;
}

}  // namespace furrow::store
