#include "model/trial.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <utility>

#include "base/error.hpp"
#include "model/real_drive.hpp"

namespace furrow::model {
namespace {

using nvme::ZoneDescriptor;

std::string show(const Outcome& outcome) {
  return fmt::format("{}, result {:#x}, {}", describe(outcome.status), outcome.result,
                     outcome.event ? "an event" : "no event");
}

std::string show(const ZoneDescriptor& zone) {
  return fmt::format("zone at {}: {}, pointer {}, capacity {}, attributes {:#04x}, limits {:#x}",
                     zone.start, name(zone.state()), zone.write_pointer, zone.capacity,
                     zone.attributes, zone.attributes_information);
}

[[noreturn]] void disagree(std::string_view what, std::string_view model, std::string_view real) {
  throw Error(fmt::format("{}\n  model: {}\n  drive: {}", what, model, real));
}

void compare(const Step& step, const Outcome& model, const Outcome& real) {
  if (model.status != real.status || model.result != real.result || model.event != real.event) {
    disagree(describe(step), show(model), show(real));
  }
  ensure(model.data.size() == real.data.size(), "both sides fill the same buffer");
  if (model.data.empty() ||
      std::memcmp(model.data.data(), real.data.data(), real.data.size()) == 0) {
    return;
  }
  const auto [expected, actual] = std::ranges::mismatch(model.data, real.data);
  disagree(fmt::format("{}, byte {}", describe(step), expected - model.data.begin()),
           fmt::format("{:#04x}", static_cast<unsigned>(*expected)),
           fmt::format("{:#04x}", static_cast<unsigned>(*actual)));
}

class Trial {
 public:
  Trial(const Scenario& scenario, const profile::Profile& real_profile,
        const std::filesystem::path& image, Sightings& sightings)
      : model_(scenario.profile),
        real_(real_profile, scenario.on_disk ? image : std::filesystem::path()),
        sightings_(sightings),
        states_(scenario.profile.zones, ZoneState::empty) {}

  void take(const Step& step) {
    const std::string what = verb(step);
    const BlockFormat before = model_.format();
    const Outcome outcome = on_both(step);
    if (model_.format().data_bytes != before.data_bytes) sightings_.insert(what + ": block size");
    if (model_.format().metadata_bytes != before.metadata_bytes)
      sightings_.insert(what + ": metadata size");
    sightings_.insert(sighting(what, outcome.status));
    if (outcome.event) sightings_.insert(what + ": event");
    if (outcome.result != 0) sightings_.insert(what + ": result");
    compare_zones(what);
    if (std::holds_alternative<Interruption>(step)) compare_blocks();
  }

  /// DULBE tells unwritten blocks from zeros.
  void finish() {
    on_both(nvme::SetFeatures{nvme::Feature::error_recovery, nsid, nvme::dulbe});
    compare_blocks();
    on_both(ReadChangedZones{});
  }

 private:
  Outcome on_both(const Step& step) {
    Buffer buffer = buffer_for(step, model_);
    const Outcome expected = model_.apply(step, buffer);
    Outcome actual = real_.apply(step, std::move(buffer));
    compare(step, expected, actual);
    return actual;
  }

  void compare_zones(std::string_view cause) {
    const std::uint64_t extension = model_.profile().extension_size;
    const std::uint64_t entry = sizeof(ZoneDescriptor) + extension;
    const Step report = nvme::ZoneReceive{
        .nsid = nsid,
        .bytes = sizeof(nvme::ZoneReportHeader) + (entry * states_.size()),
        .kind = extension == 0 ? nvme::ReportKind::plain : nvme::ReportKind::extended};
    const Outcome expected = model_.apply(report, {});
    const Outcome actual = real_.apply(report, buffer_for(report, model_));
    for (std::size_t i = 0; i < states_.size() && !actual.data.empty(); ++i) {
      const std::size_t offset = sizeof(nvme::ZoneReportHeader) + (entry * i);
      const auto wanted = load<ZoneDescriptor>(expected.data, offset);
      const auto zone = load<ZoneDescriptor>(actual.data, offset);
      if (zone != wanted) disagree("a descriptor", show(wanted), show(zone));
      const ZoneState before = std::exchange(states_[i], zone.state());
      if (before != zone.state()) sightings_.insert(sighting(cause, before, zone.state()));
    }
    compare(report, expected, actual);
  }

  /// One at a time, so that a bad block hides no other.
  void compare_blocks() {
    for (Lba lba = 0; lba < model_.size(); ++lba) on_both(BlockStep{{.nsid = nsid, .lba = lba}});
  }

  Model model_;
  RealDrive real_;
  Sightings& sightings_;
  std::vector<ZoneState> states_;
};

}  // namespace

std::string sighting(std::string_view verb, Status status) {
  return fmt::format("{}: {}", verb, describe(status));
}

std::string sighting(std::string_view verb, ZoneState from, ZoneState to) {
  return fmt::format("{}: {} -> {}", verb, name(from), name(to));
}

std::string first_disagreement(const Scenario& scenario, const profile::Profile& real_profile,
                               const std::filesystem::path& image, Sightings& sightings) {
  std::size_t taken = 0;
  try {
    Trial trial(scenario, real_profile, image, sightings);
    for (const Step& step : scenario.steps) {
      ++taken;
      trial.take(step);
    }
    trial.finish();
  } catch (const Error& error) {
    return fmt::format("At or after step {}: {}", taken, error.what());
  }
  return "";
}

}  // namespace furrow::model
