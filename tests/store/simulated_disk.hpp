#pragma once

#include <map>

#include "base/dice.hpp"
#include "store/format/format.hpp"

namespace furrow::store::test {

enum class Call : std::uint8_t { write, punch, sync, sync_range };

/// A disk under a page cache. When power is lost, each sector holds any one of the values that it
/// has had since it was last synced, whatever the others hold. For one thread.
struct SimulatedDisk {
  using Sector = std::shared_ptr<const std::array<std::byte, sector_bytes>>;  ///< Null for a hole

  /// What is left if the power goes now. `keep` is the chance that a sector has its newest value.
  SimulatedDisk after_power_loss(Dice& dice, double keep) const {
    SimulatedDisk left{.size = dice.chance(keep) ? size : durable_size};
    left.durable_size = left.size;
    for (const auto& [number, values] : sectors) {
      const Sector& kept = dice.chance(keep) ? values.back() : values[dice.below(values.size())];
      if (kept) left.sectors[number] = {kept};
    }
    return left;
  }

  std::uint64_t size = 0;
  std::uint64_t durable_size = 0;
  std::map<std::uint64_t, std::vector<Sector>> sectors;  ///< The durable value, then later ones
  /// Runs before each call, and fails it by returning an error.
  std::function<std::error_code(Call, Range)> before;
  /// Runs next. If it returns true, the call succeeds and does nothing.
  std::function<bool(Call, Range)> ignores;
  std::error_code read_error;  ///< What every read fails with
};

class SimulatedFile final : public File {
 public:
  explicit SimulatedFile(SimulatedDisk& disk) : disk_(disk) {}

  std::string name() const override { return "simulated"; }
  std::uint64_t size() const override { return disk_.size; }

  std::error_code resize(std::uint64_t size) override {
    disk_.size = size;
    return {};
  }

  std::error_code read(std::uint64_t offset, MutableBytes bytes) const override {
    if (disk_.read_error) return disk_.read_error;
    zero_bytes(bytes);
    const std::uint64_t end = offset + bytes.size();
    for (auto at = first_in({offset}); at != disk_.sectors.end() && start(at) < end; ++at) {
      if (!at->second.back()) continue;
      const std::uint64_t from = std::max(offset, start(at));
      copy_bytes(Bytes(*at->second.back()).subspan(from - start(at)), bytes.subspan(from - offset));
    }
    return {};
  }

  std::error_code writev(std::uint64_t offset, std::span<const Bytes> pieces) override {
    if (auto error = enter(Call::write, {offset})) return error;
    if (is_ignored(Call::write, {offset})) return {};
    for (Bytes piece : pieces) {
      while (!piece.empty()) {
        const std::size_t done = change(offset, piece);
        offset += done;
        piece = piece.subspan(done);
      }
    }
    return {};
  }

  Range next_data(std::uint64_t offset) const override {
    auto at = first_in({offset});
    while (at != disk_.sectors.end() && !at->second.back()) ++at;
    if (at == disk_.sectors.end()) return {};
    const std::uint64_t from = std::max(offset, start(at));
    return {from, start(at) + sector_bytes - from};
  }

  std::error_code punch(Range range) override {
    if (auto error = enter(Call::punch, range)) return error;
    if (is_ignored(Call::punch, range)) return {};
    for (auto at = first_in(range); at != disk_.sectors.end() && start(at) < range.end(); ++at) {
      const std::uint64_t from = std::max(range.offset, start(at));
      const std::uint64_t size = std::min(range.end(), start(at) + sector_bytes) - from;
      if (size == sector_bytes) {
        at->second.emplace_back();
      } else {
        change(from, Buffer(size));
      }
    }
    return {};
  }

  std::error_code sync() override {
    if (auto error = enter(Call::sync, {})) return error;
    if (is_ignored(Call::sync, {})) return {};
    disk_.durable_size = disk_.size;
    return harden({0, disk_.size});
  }

  std::error_code sync_range(Range range) override {
    if (auto error = enter(Call::sync_range, range)) return error;
    if (is_ignored(Call::sync_range, range)) return {};
    return harden(range);
  }

 private:
  using Position = decltype(SimulatedDisk::sectors)::iterator;

  Position first_in(Range range) const {
    return disk_.sectors.lower_bound(range.offset / sector_bytes);
  }
  static std::uint64_t start(Position at) { return at->first * sector_bytes; }

  std::error_code enter(Call call, Range range) const {
    return disk_.before ? disk_.before(call, range) : std::error_code{};
  }

  bool is_ignored(Call call, Range range) const {
    return disk_.ignores && disk_.ignores(call, range);
  }

  /// Writes as much as lies within one sector.
  std::size_t change(std::uint64_t offset, Bytes bytes) {
    auto& values = disk_.sectors.try_emplace(offset / sector_bytes, 1).first->second;
    auto sector = std::make_shared<std::array<std::byte, sector_bytes>>();
    if (values.back()) *sector = *values.back();
    values.emplace_back(sector);
    return copy_bytes(bytes, MutableBytes(*sector).subspan(offset % sector_bytes));
  }

  std::error_code harden(Range range) {
    for (auto at = first_in(range); at != disk_.sectors.end() && start(at) < range.end(); ++at) {
      at->second.erase(at->second.begin(), at->second.end() - 1);
    }
    return {};
  }

  SimulatedDisk& disk_;
};

}  // namespace furrow::store::test
