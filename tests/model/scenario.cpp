#include "model/scenario.hpp"

#include <algorithm>
#include <array>
#include <initializer_list>

#include "base/dice.hpp"

// Dice are thrown only in braced lists and statements of their own, whose order the language
// fixes, so that a seed means the same to every compiler.

namespace furrow::model {
namespace {

using nvme::Fault;
using nvme::IoOpcode;
using nvme::ZoneAction;

class Chooser : public Dice {
 public:
  using Dice::Dice;

  template <typename Value = std::uint64_t>
  Value one_of(std::initializer_list<std::type_identity_t<Value>> values) {
    return *(values.begin() + below(values.size()));
  }
  /// Both ends included.
  template <typename Value = std::uint32_t>
  Value between(std::uint64_t low, std::uint64_t high) {
    return static_cast<Value>(low + below(high - low + 1));
  }
};

profile::Profile random_profile(Chooser& dice) {
  profile::Profile profile;
  const std::uint64_t block = profile.block_size = dice.one_of({512, 512, 4096});
  profile.metadata_size = dice.one_of({0, 0, 0, 8, 16, 64});
  profile.protection = profile.metadata_size == 0 ? 0 : dice.between(0, 3);
  profile.max_transfer = dice.one_of({8 * kib, 32 * kib, mib});
  profile.max_append = std::min(profile.max_transfer, dice.one_of({8 * kib, 16 * kib, mib}));
  profile.power_loss_protection = dice.chance(0.3);

  profile.zones = dice.between(1, 8);
  profile.max_active = dice.chance(0.25) ? 0 : dice.between(1, std::min(profile.zones, 5U));
  const std::uint32_t most_active = profile.max_active == 0 ? profile.zones : profile.max_active;
  profile.max_open = dice.between(profile.max_active == 0 ? 0 : 1, std::min(most_active, 3U));
  profile.extension_size = dice.one_of({0, 64, 64, 192});
  profile.read_across_zones = dice.chance(0.5);

  profile.zrwa_count = dice.chance(0.2) ? 0 : dice.between(1, std::min(most_active, 3U));
  profile.explicit_flush = dice.chance(0.85);
  profile.zrwa_granularity = block * dice.between(1, 4);
  profile.zrwa_size = profile.zrwa_granularity * dice.between(1, 3);
  profile.zone_capacity = profile.zrwa_size + (profile.zrwa_granularity * dice.between(0, 8));
  profile.zone_size = profile.zone_capacity + (block * dice.one_of({0, 0, 1, 5}));

  for (auto* limits : {&profile.reset_limits, &profile.finish_limits}) {
    for (std::uint32_t& seconds : *limits) seconds = dice.between(0, 5);
  }
  profile.excursions = dice.chance(0.5);
  profile.variable_capacity = dice.chance(0.5);
  return profile;
}

/// A restart makes such a zone Empty again, a case that chance alone seldom reaches.
bool closed_unused(const Zone& zone) {
  return zone.state == ZoneState::closed && zone.pointer == zone.start && zone.extension.empty() &&
         !zone.holds_data();
}

class StepMaker {
 public:
  StepMaker(Chooser& dice, const Model& model, bool on_disk)
      : dice_(dice), model_(model), on_disk_(on_disk) {}

  Step next() {
    struct Share {
      std::uint64_t percent;
      Step (StepMaker::*make)();
    };
    static constexpr std::array<Share, 9> shares = {{{29, &StepMaker::write},
                                                     {13, &StepMaker::read},
                                                     {4, &StepMaker::copy},
                                                     {2, &StepMaker::dataset},
                                                     {25, &StepMaker::send},
                                                     {5, &StepMaker::flush_zrwa},
                                                     {4, &StepMaker::report},
                                                     {10, &StepMaker::inject},
                                                     {8, &StepMaker::housekeeping}}};
    // Little can happen under write protection, so it does not last.
    if (model_.write_protected() && dice_.chance(0.2)) {
      if (on_disk_ && dice_.chance(0.3)) return Interruption::power_cycle;
      return nvme::SetFeatures{nvme::Feature::write_protection, nsid, 0};
    }
    if (std::ranges::any_of(model_.zones(), closed_unused) && dice_.chance(0.02))
      return interruption();
    const auto* share = shares.begin();
    for (auto roll = dice_.below(100); roll >= share->percent; ++share) roll -= share->percent;
    return (this->*share->make)();
  }

 private:
  // Never 0, though a drive without a ZRWA may have blocks larger than these.
  std::uint64_t area() const {
    return divide_up(model_.profile().zrwa_size, model_.format().data_bytes);
  }
  std::uint64_t granule() const {
    return divide_up(model_.profile().zrwa_granularity, model_.format().data_bytes);
  }

  const Zone& any_zone() { return model_.zones()[dice_.below(model_.zones().size())]; }

  template <typename Predicate>
  const Zone& zone_preferring(Predicate preferred) {
    for (int attempt = 0; attempt < 4; ++attempt) {
      if (const Zone& zone = any_zone(); preferred(zone)) return zone;
    }
    return any_zone();
  }

  const Zone& writable_zone() {
    if (dice_.chance(0.3)) return any_zone();
    return zone_preferring([](const Zone& zone) { return is_active(zone.state); });
  }

  const Zone& used_zone() {
    if (dice_.chance(0.15)) return any_zone();
    return zone_preferring([](const Zone& zone) { return zone.holds_data(); });
  }

  /// On a boundary of the zone, or just before it. That may be outside the namespace.
  Lba edge_of(const Zone& zone) {
    if (dice_.chance(0.08)) return dice_.one_of({model_.size() - 1, model_.size(), ~Lba{0}});
    const Lba edge =
        dice_.one_of({zone.start, zone.pointer, zone.pointer + 1, zone.pointer + area(),
                      zone.pointer + (2 * area()), zone.end(), zone.start + model_.zone_size()});
    return edge - dice_.below(2);
  }

  Lba place_to_write(const Zone& zone) {
    if (dice_.chance(0.2)) return edge_of(zone);
    if (!zone.zrwa) return zone.pointer;
    return std::min(zone.pointer + dice_.below(2 * area()), zone.end() - 1);
  }

  Lba place_to_read(const Zone& zone) {
    if (dice_.chance(0.25)) return edge_of(zone);
    return dice_.between(zone.start, zone.pointer + (zone.zrwa ? area() : 0));
  }

  std::uint32_t length(const Zone& zone, Lba lba, std::uint64_t limit_bytes) {
    if (dice_.chance(0.75)) return dice_.between(1, 3);
    const std::uint64_t edge = dice_.one_of(
        {zone.end() - lba, zone.end() - lba, zone.pointer + area() - lba,
         zone.start + model_.zone_size() - lba, limit_bytes / model_.format().stored_bytes()});
    if (edge == 0 || edge > 64) return 1;
    return static_cast<std::uint32_t>(edge + dice_.one_of({0, 0, 1}));
  }

  nvme::ProtectionRequest tags(Lba lba) {
    if (model_.format().protection == 0) return {};
    return {.action = dice_.chance(0.3),
            .check_guard = dice_.chance(0.6),
            .check_application = dice_.chance(0.5),
            .check_reference = dice_.chance(model_.format().protection == 3 ? 0.05 : 0.5),
            .reference_tag = static_cast<std::uint32_t>(dice_.chance(0.93) ? lba : ~Lba{0}),
            .application_tag = dice_.one_of<std::uint16_t>({7, 7, 7, 7, 0x107, 0xffff}),
            .application_mask = dice_.one_of<std::uint16_t>({0xffff, 0x00ff})};
  }

  Flaw flaw(double chance) { return dice_.chance(chance) ? dice_.between<Flaw>(1, 3) : Flaw::none; }
  std::uint16_t pattern() { return dice_.between<std::uint16_t>(0, 0xffff); }

  Step write() {
    const Zone& zone = writable_zone();
    const auto opcode = dice_.one_of<IoOpcode>(
        {IoOpcode::write, IoOpcode::write, IoOpcode::write, IoOpcode::write, IoOpcode::zone_append,
         IoOpcode::zone_append, IoOpcode::write_zeroes, IoOpcode::write_uncorrectable});
    nvme::BlockCommand command{.opcode = opcode, .nsid = nsid, .lba = place_to_write(zone)};
    const bool appends = opcode == IoOpcode::zone_append;
    const profile::Profile& profile = model_.profile();
    command.blocks = length(zone, command.lba, appends ? profile.max_append : profile.max_transfer);
    if (opcode == IoOpcode::write_uncorrectable) return BlockStep{command};

    if (appends && dice_.chance(0.9)) command.lba = zone.start;
    command.fua = dice_.chance(0.05);
    command.protection = tags(command.lba);
    if (opcode == IoOpcode::write_zeroes) {
      command.deallocate = dice_.chance(0.4);
      auto& request = command.protection;
      request.check_guard = request.check_application = request.check_reference = false;
      return BlockStep{command};
    }
    const bool protects = model_.format().protection != 0;
    command.remap =
        appends && protects && dice_.chance(model_.format().protection == 3 ? 0.2 : 0.8);
    return BlockStep{command, pattern(), flaw(protects ? 0.15 : 0)};
  }

  Step read() {
    const Zone& zone = used_zone();
    const auto opcode = dice_.one_of<IoOpcode>(
        {IoOpcode::read, IoOpcode::read, IoOpcode::compare, IoOpcode::verify});
    const Lba lba = place_to_read(zone);
    return BlockStep{.command = {.opcode = opcode,
                                 .nsid = nsid,
                                 .lba = lba,
                                 .blocks = length(zone, lba, model_.profile().max_transfer),
                                 .protection = tags(lba)},
                     .flaw = flaw(opcode == IoOpcode::compare ? 0.4 : 0)};
  }

  Step copy() {
    CopyStep step{{.nsid = nsid,
                   .destination = place_to_write(writable_zone()),
                   .ranges = dice_.between(1, 3)}};
    if (model_.format().protection != 0 && dice_.chance(0.5)) {
      step.command.on_read.action = true;
      step.command.on_write = {.action = true,
                               .reference_tag = nvme::bits(step.command.destination, 31, 0),
                               .application_tag = 7};
    }
    while (step.sources.size() < step.command.ranges) {
      step.sources.push_back({.lba = place_to_read(used_zone()),
                              .blocks_minus_one = dice_.one_of<std::uint16_t>({0, 0, 1, 2})});
    }
    return step;
  }

  Step dataset() {
    DatasetStep step{.deallocate = dice_.chance(0.9)};
    for (auto left = dice_.between(1, 3); left > 0; --left) {
      const Zone& zone = used_zone();
      const Lba lba = place_to_read(zone);
      step.ranges.push_back({.blocks = length(zone, lba, 0), .lba = lba});
    }
    return step;
  }

  Step send() {
    using enum ZoneAction;
    const Zone& zone = any_zone();
    auto action = dice_.one_of<ZoneAction>({open, open, open, open, close, close, finish, reset,
                                            reset, reset, set_extension, set_extension, offline});
    if (dice_.chance(0.02)) action = ZoneAction{dice_.one_of<std::uint8_t>({0, 6, 0x12, 0xff})};
    return SendStep{{.nsid = nsid,
                     .lba = dice_.chance(0.07) ? edge_of(zone) : zone.start,
                     .action = action,
                     .select_all = dice_.chance(0.12),
                     .allocate_zrwa = dice_.chance(zone.state == ZoneState::empty ? 0.55 : 0.2)},
                    pattern()};
  }

  Step flush_zrwa() {
    const Zone& zone = zone_preferring([](const Zone& candidate) { return candidate.zrwa; });
    const Lba aligned = zone.pointer + (granule() * dice_.between(1, area() / granule())) - 1;
    return SendStep{{.nsid = nsid,
                     .lba = dice_.chance(0.3) ? edge_of(zone) : aligned,
                     .action = ZoneAction::flush_zrwa,
                     .select_all = dice_.chance(0.04),
                     .allocate_zrwa = dice_.chance(0.1)}};
  }

  Step report() {
    const auto kind = dice_.chance(0.05) ? 2 : dice_.between(0, 1);
    const std::uint64_t entry = 64 + (kind == 1 ? model_.profile().extension_size : 0);
    const std::uint64_t whole = 64 + (entry * dice_.between(0, model_.zones().size() + 1));
    const auto option = dice_.chance(0.1) ? dice_.one_of({0xa, 0x10, 0x11, 0x3f, 0xff})
                                          : dice_.one_of({0, 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 9});
    return nvme::ZoneReceive{.nsid = nsid,
                             .lba = dice_.chance(0.5) ? 0 : edge_of(any_zone()),
                             .bytes = dice_.one_of({whole, whole, whole - 4, whole + 4, 4}),
                             .kind = static_cast<nvme::ReportKind>(kind),
                             .filter = static_cast<nvme::ReportFilter>(option),
                             .partial = dice_.chance(0.5)};
  }

  Step inject() {
    // Failed zones never come back, so they are kept rare.
    const auto fault = dice_.between<Fault>(dice_.chance(0.35) ? 1 : 3, 9);
    const Zone& zone = zone_preferring([&](const Zone& candidate) {
      if (fault <= Fault::offline || fault == Fault::capacity) return true;
      if (fault == Fault::withdraw) return candidate.recommendation.has_value();
      if (fault == Fault::recommend_reset) return candidate.state == ZoneState::full;
      return is_active(candidate.state);
    });
    nvme::Inject command{.fault = fault, .nsid = nsid, .target = zone.start / model_.zone_size()};
    if (dice_.chance(0.03)) command.target = model_.zones().size();
    switch (fault) {
      case Fault::read_only:
      case Fault::offline:
      case Fault::excursion: command.during_next_send = dice_.chance(0.4); break;
      case Fault::recommend_reset:
      case Fault::recommend_finish: command.limit = dice_.between<std::uint8_t>(0, 3); break;
      case Fault::withdraw:
      case Fault::power_cut:
      case Fault::repair: break;
      case Fault::capacity:
        command.blocks = dice_.between(0, model_.zone_size() + granule());
        if (dice_.chance(0.8))
          command.blocks -= static_cast<std::uint32_t>(command.blocks % granule());
        break;
      case Fault::write_error:
        command.target = place_to_write(zone);
        command.target += dice_.below(3);
        break;
      case Fault::read_error: command.target = place_to_read(zone); break;
    }
    return command;
  }

  Step format() {
    FormatStep step = model_.format();
    if (dice_.chance(0.3)) step.data_bytes = dice_.one_of({512, 4096});
    if (dice_.chance(0.5)) step.metadata_bytes = dice_.one_of({0, 8, 16, 64});
    step.protection = dice_.one_of<std::uint32_t>({0, 0, 1, 2, 3});
    step.protection_first = dice_.chance(0.3);
    return step;
  }

  Step housekeeping() {
    using nvme::Feature;
    const std::uint64_t roll = dice_.below(100);
    if (roll < 25) return Wait{dice_.between(1, 3)};
    if (roll < 52) return ReadChangedZones{dice_.chance(0.25)};
    if (roll < 57) return Flush{};
    if (roll < 67)
      return nvme::SetFeatures{Feature::error_recovery, nsid, nvme::at_bit(dice_.chance(0.5), 16)};
    if (roll < 73) {
      const std::uint32_t state = dice_.chance(0.9) ? 1 : dice_.between(2, 3);
      return nvme::SetFeatures{Feature::write_protection, nsid, state};
    }
    if (roll < 77) return format();
    return interruption();
  }

  Step interruption() {
    if (on_disk_ && dice_.chance(0.8)) return dice_.between<Interruption>(3, 4);
    return dice_.between<Interruption>(0, 2);
  }

  Chooser& dice_;
  const Model& model_;
  bool on_disk_;
};

}  // namespace

Scenario random_scenario(std::uint64_t seed, std::size_t steps) {
  Chooser dice{seed};
  Scenario scenario{.profile = random_profile(dice), .on_disk = dice.chance(0.25)};
  Model model(scenario.profile);
  StepMaker maker(dice, model, scenario.on_disk);
  while (scenario.steps.size() < steps) {
    const Step& step = scenario.steps.emplace_back(maker.next());
    model.apply(step, buffer_for(step, model));
  }
  return scenario;
}

}  // namespace furrow::model
