#pragma once

#include "base/dice.hpp"
#include "base/pinned.hpp"
#include "nvme/vendor.hpp"
#include "store/format/types.hpp"

namespace furrow::drive {

/// Decides what a power cut keeps, wherever a drive would be free to keep or lose it.
class LossChooser : Pinned {
 public:
  virtual ~LossChooser() = default;

  /// The choices that follow are about this region.
  virtual void begin_region(nvme::NamespaceId nsid, store::RegionIndex region) = 0;
  virtual bool keeps_everything() const = 0;
  virtual bool keeps_nothing() const = 0;
  /// Whether the next block, extension or finish survives.
  virtual bool keeps() = 0;
  /// How many of `count` steps of the write pointer survive.
  virtual std::uint32_t keeps_first(std::uint32_t count) = 0;
};

/// Chooses at random. A region's losses depend on no other, nor on the order of the regions.
class SeededLossChooser final : public LossChooser {
 public:
  SeededLossChooser(std::uint64_t seed, nvme::Keep keep) : seed_(seed), keep_(keep) {}

  void begin_region(nvme::NamespaceId nsid, store::RegionIndex region) override {
    dice_ = Dice({seed_, nsid, region});
  }
  bool keeps_everything() const override { return keep_ == nvme::Keep::all; }
  bool keeps_nothing() const override { return keep_ == nvme::Keep::none; }
  bool keeps() override { return keep_ == nvme::Keep::some && dice_.chance(0.5); }

  std::uint32_t keeps_first(std::uint32_t count) override {
    if (keeps_nothing()) return 0;
    // Recovery code goes wrong most at the ends, so they get more than their share.
    if (dice_.chance(0.25)) return dice_.chance(0.5) ? 0 : count;
    return static_cast<std::uint32_t>(dice_.below(std::uint64_t{count} + 1));
  }

 private:
  std::uint64_t seed_;
  nvme::Keep keep_;
  Dice dice_{0};
};

}  // namespace furrow::drive
