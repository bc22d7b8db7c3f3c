// Random commands over a few zones, each judged by the model in walk_model.hpp.

#include <fmt/core.h>

#include <cstring>
#include <map>

#include "check/cases/groups.hpp"
#include "check/cases/walk_model.hpp"

namespace furrow::check {
namespace {

using walk::Step;
using walk::Verb;
using walk::ZoneModel;

constexpr unsigned steps = 400;
constexpr unsigned most_read_errors = 20;
constexpr std::uint32_t most_zones = 6;
constexpr std::uint32_t longest_write = 12;  ///< Blocks

/// The controller may close an implicitly opened zone at any time.
void allow_implicit_close(ZoneModel& model, ZoneState found) {
  if (model.state == ZoneState::implicitly_opened && found == ZoneState::closed) {
    model.state = found;
  }
}

class Walk {
 public:
  Walk(Rig& rig, bool zrwa) : rig_(rig), geometry_(rig.geometry()), zrwa_(zrwa) {
    if (zrwa) rig.need_zrwa();
    rig.free_resources();  // The model must see every zone that holds one
    appends_ = geometry_.max_append_blocks() != 0 && rig.supports(nvme::IoOpcode::zone_append);
    zones_ = rig.zones(std::min(most_zones, geometry_.zones));
    for (const Zone& zone : zones_) models_.push_back({.capacity = zone.capacity});
  }

  void run() {
    unsigned judged = 0;
    for (number_ = 1; number_ <= steps && !zones_.empty(); ++number_) judged += take_step() ? 1 : 0;
    Rig::need(judged >= steps / 2, "the drive interfered with most of the walk");
    for (const auto& [lba, content] : contents_) expect_block(lba);
  }

 private:
  /// What Rig::expect_data needs to know of a block.
  struct Content {
    unsigned version = 0;
    Lba written_as = 0;
  };

  std::uint64_t below(std::uint64_t bound) { return rig_.dice().below(bound); }
  bool chance(double probability) { return rig_.dice().chance(probability); }

  /// Mostly legal, and otherwise just outside what is.
  std::uint64_t choose_offset(const ZoneModel& zone) {
    const std::uint64_t window = zone.zrwa ? 2 * std::uint64_t{geometry_.zrwa_size} : 1;
    std::uint64_t offset = zone.pointer + below(window);
    if (chance(0.15)) {
      offset = zone.pointer > 0 && chance(0.5) ? zone.pointer - 1 : zone.pointer + window;
    } else if (chance(0.3)) {
      offset = zone.pointer + below(std::min<std::uint64_t>(window, longest_write));
    }
    return std::min(offset, zone.capacity - 1);
  }

  /// No write leaves its zone, since the next may not be ours.
  Step choose_write(Verb verb, std::uint64_t offset, std::uint64_t limit) {
    const auto most = std::min<std::uint64_t>({longest_write, limit, geometry_.zone_size - offset});
    return {.verb = verb, .offset = offset, .blocks = 1 + below(most)};
  }

  Step choose_flush(const ZoneModel& zone) {
    const std::uint64_t granule = geometry_.zrwa_granularity;
    const std::uint64_t granules = 1 + below(geometry_.zrwa_size / granule + 1);
    const std::uint64_t last =
        chance(0.2) ? choose_offset(zone) : zone.pointer + granules * granule - 1;
    return {.verb = Verb::flush_zrwa, .offset = std::min(last, zone.capacity - 1)};
  }

  Step choose(const ZoneModel& zone) {
    const bool empty = zone.state == ZoneState::empty;
    // Left to chance, zones would sit Full, and few would ever get a ZRWA.
    if (zone.state == ZoneState::full && chance(0.4)) return {.action = ZoneAction::reset};
    const std::uint64_t roll = zrwa_ && empty && chance(0.6) ? 60 + below(12) : below(100);
    if (roll < 50 && roll >= 40 && appends_) {
      return choose_write(Verb::append, zone.pointer, geometry_.max_append_blocks());
    }
    if (roll < 60) {
      if (roll >= 50 && zrwa_ && geometry_.explicit_flush) return choose_flush(zone);
      const std::uint64_t offset = choose_offset(zone);
      // Whether a write that is refused for passing the capacity flushes first is left open.
      const bool may_flush = zone.zrwa && zone.pointer + geometry_.zrwa_size < zone.capacity;
      const std::uint64_t limit = geometry_.max_transfer_blocks();
      return choose_write(Verb::write, offset,
                          may_flush ? std::min(limit, zone.capacity - offset) : limit);
    }
    if (roll < 64 && geometry_.extension_bytes != 0) {
      return {.action = ZoneAction::set_extension, .allocate_zrwa = zrwa_ && empty && chance(0.7)};
    }
    if (roll < 74) return {.action = ZoneAction::open, .allocate_zrwa = zrwa_ && chance(0.7)};
    if (roll < 87) return {.action = ZoneAction::close};
    if (roll < 92) return {.action = ZoneAction::finish};
    return {.action = roll < 98 ? ZoneAction::reset : ZoneAction::offline};
  }

  Answer send(const Zone& zone, const Step& step) {
    switch (step.verb) {
      case Verb::write: return rig_.write(zone.at(step.offset), step.blocks, number_);
      case Verb::append: return rig_.append(zone.start, step.blocks, number_);
      case Verb::flush_zrwa: return rig_.flush_zrwa(zone.at(step.offset));
      case Verb::manage: break;
    }
    return rig_.send(step.action, zone, step.allocate_zrwa);
  }

  /// False if the drive did something of its own accord, so that the step says nothing.
  bool take_step() {
    const std::size_t target = below(zones_.size());
    const Zone zone = zones_[target];
    const Step step = choose(models_[target]);
    const walk::Prediction prediction = walk::predict(geometry_, models_, target, step);
    const Answer answer = send(zone, step);

    std::vector<nvme::ZoneDescriptor> found(zones_.size());
    std::ranges::transform(zones_, found.begin(),
                           [&](const Zone& z) { return rig_.descriptor(z); });
    if (is_media_error(answer.status) ||
        std::ranges::any_of(found, [&](const auto& each) { return is_disturbed(each); })) {
      for (std::size_t at = found.size(); at-- > 0;) {
        allow_implicit_close(models_[at], found[at].state());
        if (at == target || is_disturbed(found[at])) start_afresh(at);
      }
      return false;
    }

    expect_status(answer, prediction.statuses, target);
    if (answer.ok()) {
      models_[target] = prediction.after;
      follow(target, step, answer, found[target].capacity);
    }
    expect_descriptors(found, answer.command);
    // Where the command acted or would have, and where an earlier one may have.
    for (const std::uint64_t offset :
         {step.offset, step.offset + step.blocks, below(step.offset + longest_write)}) {
      if (offset < models_[target].capacity) expect_block(zone.at(offset));
    }
    return true;
  }

  bool is_disturbed(const nvme::ZoneDescriptor& zone) const {
    return has_failed(zone.state()) ||
           (geometry_.excursions && zone.has(nvme::attribute::finished_by_controller));
  }

  /// Resets the zone, or goes on without it if it has failed.
  void start_afresh(std::size_t at) {
    forget_contents(zones_[at]);
    const Answer reset = rig_.send(ZoneAction::reset, zones_[at]);
    const nvme::ZoneDescriptor found = rig_.descriptor(zones_[at]);
    if (has_failed(found.state())) {
      zones_.erase(zones_.begin() + static_cast<std::ptrdiff_t>(at));
      models_.erase(models_.begin() + static_cast<std::ptrdiff_t>(at));
      return;
    }
    rig_.expect(reset);
    models_[at] = {.capacity = found.capacity};
  }

  void forget_contents(const Zone& zone) {
    contents_.erase(contents_.lower_bound(zone.start),
                    contents_.lower_bound(zone.at(geometry_.zone_size)));
  }

  void follow(std::size_t target, const Step& step, const Answer& answer, std::uint64_t capacity) {
    const Zone& zone = zones_[target];
    const bool appended = step.verb == Verb::append;
    if (appended) Rig::expect_equal("the appended LBA", answer.result, zone.at(step.offset));
    for (std::uint64_t block = 0; block < step.blocks; ++block) {
      const Lba lba = zone.at(step.offset + block);
      contents_[lba] = {number_, appended ? zone.at(block) : lba};
    }
    if (step.verb == Verb::manage && step.action == ZoneAction::reset) {
      forget_contents(zone);
      if (geometry_.variable_capacity && capacity != 0) models_[target].capacity = capacity;
    }
  }

  void expect_status(const Answer& answer, const std::set<Status>& legal, std::size_t target) {
    if (legal.contains(answer.status)) return;
    std::string names;
    for (const Status status : legal) names += (names.empty() ? "" : " or ") + describe(status);
    throw Failure{
        fmt::format("at step {}, with zone {} {}, {} gives {}", number_, zones_[target].index,
                    models_[target].describe(), answer.command, names),
        describe(answer.status)};
  }

  void expect_descriptors(std::span<const nvme::ZoneDescriptor> found, std::string_view command) {
    std::uint32_t open = 0;
    for (std::size_t at = 0; at < found.size(); ++at) {
      const ZoneModel actual = ZoneModel::of(found[at]);
      ZoneModel& model = models_[at];
      allow_implicit_close(model, actual.state);
      if (actual != model) {
        rig_.descriptor(zones_[at]);  // So that the transcript ends with a look at this zone
        throw Failure{fmt::format("after {} at step {}, zone {} is {}", command, number_,
                                  zones_[at].index, model.describe()),
                      fmt::format("it is {}", actual.describe())};
      }
      open += is_open(model.state) ? 1 : 0;
    }
    Rig::expect_that(geometry_.max_open == 0 || open <= geometry_.max_open,
                     fmt::format("at most {} zones are open", geometry_.max_open),
                     fmt::format("{} are after step {}", open, number_));
  }

  /// A walk reads so much that a drive may well fail a read, which must not end it. So it looks
  /// for itself, and leaves to the rig only a block that is not plainly right.
  void expect_block(Lba lba) {
    Buffer data(geometry_.transfer_bytes(), std::byte{0xa5});
    const Answer answer = rig_.client().read(lba, data);
    if (answer.status == Status::unrecovered_read_error) {
      Rig::need(++read_errors_ <= most_read_errors, "the drive fails too many reads");
      return;
    }
    const auto reads_as = [&](const Buffer& wanted) {
      return answer.ok() && std::memcmp(data.data(), wanted.data(), geometry_.block_bytes) == 0;
    };
    if (const auto content = contents_.find(lba); content != contents_.end()) {
      const auto [version, written_as] = content->second;
      if (!reads_as(rig_.pattern(written_as, 1, version))) {
        rig_.expect_data(lba, 1, version, written_as);
      }
      return;
    }
    const bool promises_zeros = nvme::bits(rig_.identity().name_space.dlfeat, 2, 0) == 1;
    if (!promises_zeros || !reads_as(Buffer(data.size(), std::byte{0})))
      rig_.expect_unwritten(lba, 1);
  }

  Rig& rig_;
  const host::Geometry& geometry_;
  bool zrwa_;
  bool appends_ = false;
  std::vector<Zone> zones_;
  std::vector<ZoneModel> models_;  ///< One for each of zones_
  std::map<Lba, Content> contents_;
  unsigned read_errors_ = 0;
  unsigned number_ = 0;  ///< Of the step in hand, and the version of what it writes
};

}  // namespace

void add_walk_cases(Cases& cases) {
  cases.push_back({"walk.sequential", "ZNS 1.1 §2.1.1",
                   "Random commands give legal statuses, descriptors and data",
                   [](Rig& rig) { Walk(rig, false).run(); }});
  cases.push_back({"walk.zrwa", "TP 4076b §5.TBD",
                   "Random commands on zones with ZRWAs give legal statuses, descriptors and data",
                   [](Rig& rig) { Walk(rig, true).run(); }});
}

}  // namespace furrow::check
