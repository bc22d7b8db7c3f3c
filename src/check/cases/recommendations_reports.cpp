// The cases that only read, and so hold on a drive in any state.

#include <fmt/core.h>

#include "check/cases/recommendations.hpp"

namespace furrow::check {
namespace {

namespace attribute = nvme::attribute;
using nvme::ZoneDescriptor;

std::vector<host::ReportedZone> all_zones(Rig& rig) {
  auto report = rig.client().report();
  rig.given(report);
  return std::move(report.value);
}

void expect_only_in(Rig& rig, std::uint8_t bit, std::string_view rule, bool (*allows)(ZoneState)) {
  for (const auto& [zone, extension] : all_zones(rig)) {
    Rig::expect_that(!zone.has(bit) || allows(zone.state()), std::string(rule),
                     fmt::format("zone {} has it, and is {}", rig.geometry().zone_of(zone.start),
                                 nvme::name(zone.state())));
  }
}

bool is_full(ZoneState state) { return state == ZoneState::full; }

bool is_full_or_failed(ZoneState state) { return is_full(state) || has_failed(state); }

// Only Reset must clear a recommendation, so it may outlast the state in which it was made.

void reset_states(Rig& rig) {
  expect_only_in(rig, attribute::reset_recommended,
                 "only Full and failed zones have Reset Zone Recommended", is_full_or_failed);
}

void finish_states(Rig& rig) {
  expect_only_in(rig, attribute::finish_recommended, "no Empty zone has Finish Zone Recommended",
                 [](ZoneState state) { return state != ZoneState::empty; });
}

// TP 4076b has every transition clear the bit, where ZNS 1.1 had only Reset do so.
void finished_states(Rig& rig) {
  const bool amended = rig.geometry().zrwa_count != 0;
  expect_only_in(rig, attribute::finished_by_controller,
                 amended ? "only Full zones have Zone Finished by Controller"
                         : "only Full and failed zones have Zone Finished by Controller",
                 amended ? is_full : is_full_or_failed);
}

void reserved_bits(Rig& rig) {
  for (const auto& [zone, extension] : all_zones(rig)) {
    const ZoneIndex index = rig.geometry().zone_of(zone.start);
    Rig::expect_equal(fmt::format("the field in bits 6:4 of zone {}'s attributes", index),
                      nvme::bits(zone.attributes, 6, 4), 0);
    Rig::expect_equal(
        fmt::format("the field in bits 7:4 of zone {}'s attribute information", index),
        nvme::bits(zone.attributes_information, 7, 4), 0);
  }
}

/// Option 9h came with ZNS 1.1, which belongs to NVMe 2.0 and on which the ZRWA builds.
bool may_predate_option(Rig& rig) {
  constexpr std::uint32_t version_2 = 0x20000;
  return rig.identity().controller.ver < version_2 && rig.geometry().zrwa_count == 0;
}

void option_agrees_once(Rig& rig) {
  const auto report = rig.client().report({.filter = nvme::ReportFilter::attention});
  Rig::need(report.status != Status::invalid_field || !may_predate_option(rig),
            "the drive predates reporting option 9h");
  rig.expect(report);
  std::set<Lba> listed;
  for (const auto& [zone, extension] : report.value) {
    Rig::expect_that(zone.has(attention_attributes), "option 9h lists only zones with an attribute",
                     fmt::format("zone {} has none", rig.geometry().zone_of(zone.start)));
    listed.insert(zone.start);
  }
  for (const auto& [zone, extension] : all_zones(rig)) {
    if (!zone.has(attention_attributes) || listed.contains(zone.start)) continue;
    // The attribute may be newer than the first report, so ask about this zone again.
    const auto again = rig.client().report(
        {.from = zone.start, .limit = 1, .filter = nvme::ReportFilter::attention});
    rig.expect(again);
    Rig::expect_that(!again.value.empty() && again.value.front().descriptor.start == zone.start,
                     "option 9h lists every zone with an attribute",
                     fmt::format("it omits zone {}", rig.geometry().zone_of(zone.start)));
  }
}

void reserved_options(Rig& rig) {
  Buffer data(2 * sizeof(ZoneDescriptor));
  for (const int option : {0x08, 0x0a, 0x10, 0x11, 0x3f, 0x89, 0xff}) {
    rig.expect(rig.client().receive({.filter = static_cast<nvme::ReportFilter>(option)}, data),
               Statuses::any_error());
  }
}

void log_shape(Rig& rig) {
  nvme::ChangedZoneLog log;
  const Answer answer = rig.client().get_log({.page = nvme::LogPage::changed_zones,
                                              .nsid = rig.client().nsid(),
                                              .retain_event = true,
                                              .command_set = nvme::CommandSet::zoned},
                                             mutable_bytes_of(log));
  Rig::need(answer.ok() || (rig.identity().controller.oaes & nvme::event_bit::zone_changed) != 0,
            "the drive has no Changed Zone List");
  rig.expect(answer);

  const std::size_t count = log.count == nvme::ChangedZoneLog::overflowed ? 0 : log.count;
  Rig::expect_that(count <= log.zones.size(), "the count is at most 511, or FFFFh",
                   fmt::format("it is {}", count));
  std::set<Lba> seen;
  for (const Lba start : std::span(log.zones).first(count)) {
    Rig::expect_that(start < rig.geometry().blocks && start % rig.geometry().zone_size == 0,
                     "each entry is the first LBA of a zone", fmt::format("one is {}", start));
    Rig::expect_that(seen.insert(start).second, "no zone is listed twice",
                     fmt::format("LBA {} is", start));
  }
  for (const Lba unused : std::span(log.zones).subspan(count)) {
    Rig::expect_equal("an entry past the count", unused, 0);
  }
}

}  // namespace

void add_attribute_report_cases(Cases& cases) {
  cases.insert(
      cases.end(),
      {{"recommend.reset.only-when-full", "ZNS 1.1 §5.4, §3.4.3.1.4",
        "Only a zone that is Full, or has failed since, has its reset recommended", reset_states,
        Access::reads},
       {"recommend.finish.only-when-active", "ZNS 1.1 §5.5, §3.4.3.1.4",
        "Only a zone that is active, or has been since its reset, has its finish recommended",
        finish_states, Access::reads},
       {"excursion.only-when-full", "ZNS 1.1 §5.6, TP 4076b §3.4.2.2.3",
        "Only a Full zone has Zone Finished by Controller, or before TP 4076b a failed one",
        finished_states, Access::reads},
       {"recommend.reserved-bits", "ZNS 1.1 §3.4.2.2.3",
        "The reserved bits of the attributes and of their information are clear", reserved_bits,
        Access::reads},
       {"attention.agrees-with-attributes", "ZNS 1.1 §3.4.2",
        "Option 9h lists the zones with a recommendation or finished by the controller, and no "
        "others",
        [](Rig& rig) { expect_mostly([&] { option_agrees_once(rig); }); }, Access::reads},
       {"attention.reserved-options", "ZNS 1.1 §3.4.2, Base 2.0 §1.4.1.6",
        "The reporting options around 9h, and those of ZBC, are refused", reserved_options,
        Access::reads},
       {"changed.log-shape", "ZNS 1.1 §4.1.4.1",
        "The Changed Zone List holds the starts of distinct zones, and then zeros", log_shape,
        Access::reads}});
}

}  // namespace furrow::check
