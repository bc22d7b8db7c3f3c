// Zone Management Receive.

#include <fmt/core.h>

#include "check/cases/base.hpp"

namespace furrow::check::base {
namespace {

using nvme::ReportFilter;
using nvme::ReportKind;
using nvme::ZoneDescriptor;
using Descriptors = std::vector<ZoneDescriptor>;

constexpr std::string_view receive_clause = "ZNS 1.1 §3.4.2";
constexpr std::string_view order_clause = "ZNS 1.1 §3.4.2.1.1";
constexpr std::string_view count_clause = "ZNS 1.1 §3.4.2.2.1";
constexpr std::string_view reserved_clause = "ZNS 1.1 §3.4.2, Base 2.0 §1.4.1.6";
constexpr std::string_view descriptor_clause = "ZNS 1.1 §3.4.2.2.3";

struct Page {
  std::uint64_t count = 0;  ///< As the header says
  Descriptors zones;
};

/// One command, with room for so many zones.
Page page(Rig& rig, const nvme::ZoneReceive& request, std::uint64_t room) {
  const std::size_t stride =
      sizeof(ZoneDescriptor) +
      (request.kind == ReportKind::extended ? rig.geometry().extension_bytes : 0);
  Buffer data(sizeof(nvme::ZoneReportHeader) + room * stride);
  Rig::need(data.size() <= rig.geometry().max_transfer_bytes,
            "the report would not fit a transfer");
  rig.expect(rig.client().receive(request, data));
  Page found{.count = load<nvme::ZoneReportHeader>(data, 0).zones};
  for (std::uint64_t index = 0; index < std::min(room, found.count); ++index) {
    found.zones.push_back(
        load<ZoneDescriptor>(data, sizeof(nvme::ZoneReportHeader) + index * stride));
  }
  return found;
}

Descriptors all_zones(Rig& rig) {
  const auto report = rig.client().report();
  rig.expect(report);
  Descriptors zones;
  for (const host::ReportedZone& zone : report.value) zones.push_back(zone.descriptor);
  return zones;
}

/// Consecutive zones, beginning with zone `first`.
void expect_run(Rig& rig, const Descriptors& zones, ZoneIndex first, std::uint64_t count) {
  Rig::expect_equal("the number of descriptors", zones.size(), count);
  for (const ZoneDescriptor& zone : zones) {
    Rig::expect_equal(fmt::format("the start of zone {}", first), zone.start,
                      rig.geometry().zone_start(first));
    ++first;
  }
}

void expect_of_each(Rig& rig, std::string_view wanted,
                    const std::function<bool(const ZoneDescriptor&)>& holds) {
  for (const ZoneDescriptor& zone : all_zones(rig)) {
    if (holds(zone)) continue;
    throw Failure{
        fmt::format("the zone at LBA {} has {}", zone.start, wanted),
        fmt::format("ZT {:X}h, ZS {:X}h, ZA {:02X}h, ZCAP {}, WP {}", zone.type,
                    zone.state_field >> 4, zone.attributes, zone.capacity, zone.write_pointer)};
  }
}

void covers_namespace(Rig& rig) { expect_run(rig, all_zones(rig), 0, rig.geometry().zones); }

void types(Rig& rig) {
  expect_of_each(rig, "type 2h", [](const ZoneDescriptor& zone) {
    return nvme::bits(zone.type, 3, 0) == ZoneDescriptor::sequential_write_required;
  });
}

void states(Rig& rig) {
  expect_of_each(rig, "one of the seven states", [](const ZoneDescriptor& zone) {
    return std::ranges::count(nvme::zone_states, zone.state()) == 1;
  });
}

void capacities(Rig& rig) {
  expect_of_each(rig, "a capacity within the zone size", [&](const ZoneDescriptor& zone) {
    return zone.capacity <= rig.geometry().zone_size;
  });
}

void pointers(Rig& rig) {
  expect_of_each(rig, "a write pointer that suits its state", [](const ZoneDescriptor& zone) {
    if (zone.state() == ZoneState::empty) return zone.write_pointer == zone.start;
    return !is_active(zone.state()) || zone.write_pointer - zone.start < zone.capacity;
  });
}

void counts_all(Rig& rig) {
  Rig::expect_equal("the count", page(rig, {}, 1).count, rig.geometry().zones);
}

void header_only(Rig& rig) {
  Rig::expect_equal("the count", page(rig, {}, 0).count, rig.geometry().zones);
}

void counts_from_start(Rig& rig) {
  const ZoneIndex first = rig.geometry().zones / 2;
  Rig::expect_equal("the count", page(rig, {.lba = rig.geometry().zone_start(first)}, 1).count,
                    rig.geometry().zones - first);
}

void partial_counts_what_fits(Rig& rig) {
  Rig::need(rig.geometry().zones > 3, "the drive has too few zones");
  Rig::expect_equal("the count", page(rig, {.partial = true}, 3).count, 3);
}

void partial_stops_at_end(Rig& rig) {
  const ZoneIndex last = rig.geometry().zones - 1;
  const Page found = page(rig, {.lba = rig.geometry().zone_start(last), .partial = true}, 8);
  Rig::expect_equal("the count", found.count, 1);
  expect_run(rig, found.zones, last, 1);
}

void starts_inside_zone(Rig& rig) {
  for (const ZoneIndex zone : {ZoneIndex{0}, rig.geometry().zones - 1}) {
    const Lba last_block = rig.geometry().zone_start(zone) + rig.geometry().zone_size - 1;
    expect_run(rig, page(rig, {.lba = last_block}, 1).zones, zone, 1);
  }
}

void expect_refused(Rig& rig, const nvme::ZoneReceive& request, const Statuses& allowed) {
  Buffer data(nvme::page_bytes);
  rig.expect(rig.client().receive(request, data), allowed);
}

void out_of_range(Rig& rig) {
  for (const Lba lba : {rig.geometry().blocks, ~Lba{0}}) {
    expect_refused(rig, {.lba = lba}, {Status::lba_out_of_range, Status::invalid_field});
  }
}

void reserved_action(Rig& rig) {
  expect_refused(rig, {.kind = ReportKind{0x7f}}, Statuses::any_error());
}

void reserved_filter(Rig& rig) {
  expect_refused(rig, {.filter = ReportFilter{0x7f}}, Statuses::any_error());
}

void extended_layout(Rig& rig) {
  rig.need_extensions();
  const std::uint32_t room = std::min(rig.geometry().zones, 3U);
  const Page found = page(rig, {.kind = ReportKind::extended, .partial = true}, room);
  Rig::expect_equal("the count", found.count, room);
  expect_run(rig, found.zones, 0, room);
}

void extended_unsupported(Rig& rig) {
  Rig::need(rig.geometry().extension_bytes == 0, "the drive has zone descriptor extensions");
  expect_refused(rig, {.kind = ReportKind::extended}, {Status::invalid_field});
}

/// Holds a filtered report against the full one.
void expect_filtered(Rig& rig, ReportFilter filter, ZoneState state, ZoneIndex first) {
  constexpr std::uint64_t room = 3;
  const Lba from = rig.geometry().zone_start(first);
  const auto matching = [&] {
    std::vector<Lba> starts;
    for (const ZoneDescriptor& zone : all_zones(rig)) {
      if (zone.start >= from && zone.state() == state) starts.push_back(zone.start);
    }
    return starts;
  };
  const std::vector<Lba> starts = matching();
  const Page whole = page(rig, {.lba = from, .filter = filter}, room);
  const Page partial = page(rig, {.lba = from, .filter = filter, .partial = true}, room);
  Rig::need(matching() == starts, "zones changed state meanwhile");

  Rig::expect_equal(fmt::format("the count of {} zones", nvme::name(state)), whole.count,
                    starts.size());
  Rig::expect_equal("the partial count", partial.count,
                    std::min<std::uint64_t>(starts.size(), room));
  for (const Page* found : {&whole, &partial}) {
    for (std::size_t index = 0; index < found->zones.size(); ++index) {
      Rig::expect_equal(fmt::format("ZSLBA in descriptor {}", index), found->zones[index].start,
                        starts[index]);
    }
  }
}

void add_filter_cases(Cases& cases) {
  // Options 1h to 7h are in the order of zone_states.
  std::uint8_t option = 0;
  for (const ZoneState state : nvme::zone_states) {
    const ReportFilter filter{++option};
    cases.push_back(
        {fmt::format("report.filter.{}", nvme::name(state)), receive_clause,
         fmt::format("Option {}h lists and counts the {} zones alone", option, nvme::name(state)),
         [=](Rig& rig) { expect_filtered(rig, filter, state, 0); }, Access::reads});
  }
}

void filters_follow_zone(Rig& rig) {
  const Zone zone = roomy_zone(rig, 1);
  rig.given(rig.write(zone.start, 1));
  expect_filtered(rig, ReportFilter::implicitly_opened, ZoneState::implicitly_opened, zone.index);
  rig.given(rig.send(ZoneAction::open, zone));
  expect_filtered(rig, ReportFilter::explicitly_opened, ZoneState::explicitly_opened, zone.index);
  expect_filtered(rig, ReportFilter::implicitly_opened, ZoneState::implicitly_opened, zone.index);
  rig.given(rig.send(ZoneAction::close, zone));
  expect_filtered(rig, ReportFilter::closed, ZoneState::closed, zone.index);
  rig.given(rig.send(ZoneAction::finish, zone));
  expect_filtered(rig, ReportFilter::full, ZoneState::full, zone.index);
  expect_filtered(rig, ReportFilter::empty, ZoneState::empty, zone.index);
}

void filters_find_failures(Rig& rig) {
  rig.zone_in(ZoneState::read_only);
  rig.zone_in(ZoneState::offline);
  expect_filtered(rig, ReportFilter::read_only, ZoneState::read_only, 0);
  expect_filtered(rig, ReportFilter::offline, ZoneState::offline, 0);
}

}  // namespace

void add_report_cases(Cases& cases) {
  constexpr Access reads = Access::reads;
  cases.insert(
      cases.end(),
      {
          {"report.covers-namespace", order_clause, "Every zone is reported once, in order",
           covers_namespace, reads},
          {"report.zone-type", descriptor_clause, "Every zone requires sequential writes", types,
           reads},
          {"report.zone-state", descriptor_clause, "No zone has a reserved state", states, reads},
          {"report.zone-capacity", descriptor_clause, "No capacity exceeds the zone size",
           capacities, reads},
          {"report.write-pointer", "ZNS 1.1 §2.1.1.2.1.1",
           "A pointer is at the start if Empty, and within the capacity if active", pointers,
           reads},
          {"report.count", count_clause, "The count includes zones that do not fit", counts_all,
           reads},
          {"report.header-only", count_clause, "A buffer for the header alone gets the count",
           header_only, reads},
          {"report.from-middle", count_clause, "The count leaves out zones before the start",
           counts_from_start, reads},
          {"report.partial.count", count_clause, "A partial report counts only what fits",
           partial_counts_what_fits, reads},
          {"report.partial.end", count_clause, "A partial report ends with the last zone",
           partial_stops_at_end, reads},
          {"report.inside-zone", order_clause, "A report begins with the zone that holds its LBA",
           starts_inside_zone, reads},
          {"report.out-of-range", "NVM 1.0 §3.1.2", "A report from past the namespace is refused",
           out_of_range, reads},
          {"report.reserved-action", reserved_clause, "A reserved receive action is refused",
           reserved_action, reads},
          {"report.reserved-option", reserved_clause, "A reserved reporting option is refused",
           reserved_filter, reads},
          {"report.extended.layout", "ZNS 1.1 §3.4.2.2.2",
           "An extended report has room for an extension after each descriptor", extended_layout,
           reads},
          {"report.extended.unsupported", receive_clause,
           "Without extensions, an extended report is refused", extended_unsupported, reads},
          {"report.follows-zone", receive_clause,
           "A zone moves between the options as its state changes", filters_follow_zone},
          {"report.failed-zones", receive_clause, "Options 6h and 7h find zones that have failed",
           filters_find_failures},
      });
  add_filter_cases(cases);
}

}  // namespace furrow::check::base
