// Write, Zone Append, Write Zeroes, Write Uncorrectable and Copy.

#include <fmt/core.h>

#include "check/cases/base.hpp"

namespace furrow::check::base {
namespace {

using nvme::IoOpcode;

constexpr std::string_view write_clause = "ZNS 1.1 §2.1.1.2.1.1";
constexpr std::string_view append_clause = "ZNS 1.1 §3.4.1";

Answer copy(Rig& rig, host::BlockRange source, Lba destination) {
  return rig.client().copy({&source, 1}, destination);
}

/// Writes one or two blocks at an offset in a zone.
using Put = std::function<Answer(const Zone& zone, std::uint64_t offset, std::uint32_t blocks)>;

/// Skips the case if the drive lacks the command.
Put prepare(Rig& rig, IoOpcode opcode) {
  Zone source;
  rig.need_command(opcode);
  if (opcode == IoOpcode::copy) {
    source = roomy_zone(rig, 2);
    write_and_finish(rig, source, 2);
  }
  return [&rig, opcode, source](const Zone& zone, std::uint64_t offset,
                                std::uint32_t blocks) -> Answer {
    const Lba lba = zone.at(offset);
    switch (opcode) {
      case IoOpcode::zone_append: return rig.append(zone.start, blocks);
      case IoOpcode::write_zeroes: return rig.client().write_zeroes({lba, blocks});
      case IoOpcode::write_uncorrectable: return rig.client().write_uncorrectable({lba, blocks});
      case IoOpcode::copy: return copy(rig, {source.start, blocks}, lba);
      default: return rig.write(lba, blocks);
    }
  };
}

void advances(Rig& rig, const Put& put) {
  const Zone zone = roomy_zone(rig, 3);
  rig.expect(put(zone, 0, 2));
  expect_in(rig, zone, ZoneState::implicitly_opened);
  rig.expect_pointer(zone, 2);
  rig.expect(put(zone, 2, 1));
  rig.expect_pointer(zone, 3);
}

void ahead(Rig& rig, const Put& put) {
  const Zone zone = roomy_zone(rig, 2);
  rig.expect_refusal(zone, [&] { return put(zone, 1, 1); }, {Status::zone_invalid_write});
  rig.given(rig.write(zone.start, 1));
  rig.expect_refusal(zone, [&] { return put(zone, 2, 1); }, {Status::zone_invalid_write});
}

void behind(Rig& rig, const Put& put) {
  const Zone zone = roomy_zone(rig, 1);
  rig.given(rig.write(zone.start, 1, 2));
  rig.expect_refusal(zone, [&] { return put(zone, 0, 1); }, {Status::zone_invalid_write});
  rig.expect_data(zone.start, 1, 2);
}

template <ZoneState State, Status Refusal>
void refused_in(Rig& rig, const Put& put) {
  const Zone zone = rig.zone_in(State);
  rig.expect_refusal(zone, [&] { return put(zone, 1, 1); }, {Refusal});
}

void boundary(Rig& rig, const Put& put) {
  // The next zone is taken too, in case the drive runs on into it.
  const Zone zone = rig.adjacent_zones(2).front();
  const std::uint64_t last = zone.capacity - 1;
  rig.fill(zone, 0, last);
  rig.expect_refusal(zone, [&] { return put(zone, last, 2); }, {Status::zone_boundary_error});
  rig.expect(put(zone, last, 1));
  rig.expect_state(zone, {ZoneState::full});
}

/// The rules that hold for every command that writes.
void add_shared_cases(Cases& cases) {
  struct Writer {
    std::string_view id, title, clause;
    IoOpcode opcode;
  };
  struct Rule {
    std::string_view id, text;
    void (*run)(Rig&, const Put&);
    bool names_lba = false;
  };
  static constexpr std::array<Writer, 5> writers{{
      {"write", "Write", write_clause, IoOpcode::write},
      {"append", "Zone Append", "ZNS 1.1 §2.1.1.2.1.1, §3.4.1", IoOpcode::zone_append},
      {"write-zeroes", "Write Zeroes", "ZNS 1.1 §2.1.1.2.1.1, §3.3.9", IoOpcode::write_zeroes},
      {"write-uncorrectable", "Write Uncorrectable", "ZNS 1.1 §2.1.1.2.1.1, §3.3.8",
       IoOpcode::write_uncorrectable},
      {"copy", "Copy", "ZNS 1.1 §2.1.1.2.1.1, §3.3.2", IoOpcode::copy},
  }};
  static constexpr std::array<Rule, 7> rules{{
      {"advances", "opens an Empty zone and moves the write pointer", advances},
      {"ahead-of-pointer", "past the write pointer is refused", ahead, true},
      {"behind-pointer", "below the write pointer is refused", behind, true},
      {"boundary", "may reach the capacity, which makes the zone Full, but not cross it", boundary},
      {"full", "to a Full zone is refused", refused_in<ZoneState::full, Status::zone_full>},
      {"read-only", "to a Read Only zone is refused",
       refused_in<ZoneState::read_only, Status::zone_read_only>},
      {"offline", "to an Offline zone is refused",
       refused_in<ZoneState::offline, Status::zone_offline>},
  }};
  for (const Writer& writer : writers) {
    for (const Rule& rule : rules) {
      if (rule.names_lba && writer.opcode == IoOpcode::zone_append) continue;
      cases.push_back(
          {fmt::format("{}.{}", writer.id, rule.id), writer.clause,
           fmt::format("{} {}", writer.title, rule.text),
           [run = rule.run, opcode = writer.opcode](Rig& rig) { run(rig, prepare(rig, opcode)); }});
    }
  }
}

template <ZoneState From, ZoneState To>
void write_moves(Rig& rig) {
  const Zone zone = rig.zone_in(From);
  Rig::need(zone.capacity > 2, "a second block would fill the zone");
  rig.expect(rig.write(zone.at(1), 1));
  expect_in(rig, zone, To);
  rig.expect_pointer(zone, 2);
}

void write_in_gap(Rig& rig) {
  const Zone zone = rig.zone();
  Rig::need(zone.capacity < rig.geometry().zone_size, "the capacity equals the zone size");
  rig.expect_refusal(zone, [&] { return rig.write(zone.at(zone.capacity), 1); },
                     {Status::zone_invalid_write, Status::zone_boundary_error});
}

void write_out_of_range(Rig& rig) {
  rig.need_whole_drive();  // A wrong drive might wrap round to zone 0
  rig.expect(rig.write(rig.geometry().blocks, 1), {Status::lba_out_of_range});
}

void append_returns_lba(Rig& rig) {
  rig.need_command(IoOpcode::zone_append);
  const Zone zone = roomy_zone(rig, 3);
  rig.given(rig.write(zone.start, 1));
  Rig::expect_equal("the LBA returned", rig.expect(rig.append(zone.start, 2, 2)).result,
                    zone.at(1));
  rig.expect_data(zone.at(1), 2, 2, zone.start);
}

void append_inside_zone(Rig& rig) {
  rig.need_command(IoOpcode::zone_append);
  const Zone zone = rig.zone_in(ZoneState::implicitly_opened);
  rig.expect_refusal(zone, [&] { return rig.append(zone.at(1), 1); }, {Status::invalid_field});
}

void append_at_limit(Rig& rig) {
  rig.need_command(IoOpcode::zone_append);
  const std::uint32_t blocks = rig.geometry().max_append_blocks();
  const Zone zone = roomy_zone(rig, blocks);
  rig.expect(rig.append(zone.start, blocks));
  rig.expect_data(zone.start, blocks);
}

// ZASL binds the host. A drive may take more, as when it has rounded its limit down.
void append_over_limit(Rig& rig) {
  rig.need_command(IoOpcode::zone_append);
  const std::uint32_t blocks = rig.geometry().max_append_blocks() + 1;
  Rig::need(blocks <= rig.geometry().max_transfer_blocks(), "ZASL is not below the transfer limit");
  const Zone zone = roomy_zone(rig, blocks + 1);
  rig.given(rig.append(zone.start, 1));
  const Buffer data = rig.pattern(zone.start, blocks);
  const host::IoOptions options{.remap = rig.geometry().protection_type == 1};
  const Answer answer = rig.expect(rig.client().append(zone.start, data, options),
                                   {Status::invalid_field, Status::success});
  rig.expect_pointer(zone, answer.ok() ? blocks + 1 : 1);
  if (answer.ok()) rig.expect_data(zone.at(1), blocks, 1, zone.start);
}

void append_many(Rig& rig) {
  constexpr unsigned count = 32;
  rig.need_command(IoOpcode::zone_append);
  const Zone zone = roomy_zone(rig, count + 1);
  rig.given(rig.append(zone.start, 1, count));

  std::array<Buffer, count> data;
  std::array<host::Operation, count> operations;
  std::array<host::Operation*, count> batch{};
  for (unsigned index = 0; index < count; ++index) {
    data[index] = rig.pattern(zone.start, 1, index);
    host::Operation& operation = operations[index];
    operation.queue = nvme::QueueKind::io;
    operation.command = nvme::BlockCommand{.opcode = IoOpcode::zone_append,
                                           .nsid = rig.client().nsid(),
                                           .lba = zone.start,
                                           .remap = rig.geometry().protection_type == 1}
                            .encode();
    operation.data = data[index];
    batch[index] = &operation;
  }
  host::Link& link = rig.client().link();
  link.submit(batch);
  std::array<host::Operation*, count> done{};
  for (std::size_t left = count; left != 0;) left -= link.wait(done);

  for (unsigned index = 0; index < count; ++index) {
    host::Result<> outcome;
    outcome.status = operations[index].completion.status();
    outcome.command = "one of the appends";
    rig.expect(outcome);
  }
  rig.expect_pointer(zone, count + 1);
  // The blocks all differ, so finding each one shows that no two got the same LBA.
  for (unsigned index = 0; index < count; ++index) {
    const Lba lba = operations[index].completion.result;
    Rig::expect_that(lba > zone.start && lba <= zone.at(count),
                     fmt::format("each LBA returned is from {} to {}", zone.at(1), zone.at(count)),
                     fmt::format("one is {}", lba));
    rig.expect_data(lba, 1, index, zone.start);
  }
}

void zeroes_read_back(Rig& rig) {
  const Put put = prepare(rig, IoOpcode::write_zeroes);
  const Zone zone = rig.zone_in(ZoneState::full);
  rig.given(rig.send(ZoneAction::reset, zone));
  rig.given(put(zone, 0, 1));
  rig.expect_zeroed(zone.start);
}

void uncorrectable_until_reset(Rig& rig) {
  const Put put = prepare(rig, IoOpcode::write_uncorrectable);
  const Zone zone = rig.zone();
  rig.given(put(zone, 0, 1));
  rig.expect(rig.read(zone.start, 1), {Status::unrecovered_read_error});
  rig.given(rig.send(ZoneAction::reset, zone));
  // A read error would pass for failing media, and hide a mark that outlived the reset.
  const Status status = rig.read(zone.start, 1).status;
  Rig::expect_that(status == Status::success || status == Status::unwritten_block,
                   "after Reset the block is unwritten", nvme::describe(status));
}

void copy_in_order(Rig& rig) {
  rig.need_command(IoOpcode::copy);
  Rig::need(rig.identity().name_space.msrc != 0, "Copy takes one source only");
  const Zone source = roomy_zone(rig, 2);
  write_and_finish(rig, source, 2);
  const Zone zone = roomy_zone(rig, 2);
  const std::array<host::BlockRange, 2> ranges{{{source.at(1), 1}, {source.start, 1}}};
  rig.expect(rig.client().copy(ranges, zone.start));
  rig.expect_data(zone.start, 1, 1, source.at(1));
  rig.expect_data(zone.at(1), 1, 1, source.start);
}

void copy_from_offline(Rig& rig) {
  rig.need_command(IoOpcode::copy);
  const Zone source = rig.zone_in(ZoneState::offline);
  rig.expect(copy(rig, {source.start, 1}, rig.zone().start), {Status::zone_offline});
}

void copy_across_zones(Rig& rig) {
  rig.need_command(IoOpcode::copy);
  const std::vector<Zone> sources = rig.adjacent_zones(2);
  const Statuses allowed = across_empty_zones(rig);
  rig.expect(copy(rig, {sources[1].start - 1, 2}, roomy_zone(rig, 2).start), allowed);
}

}  // namespace

void add_write_cases(Cases& cases) {
  add_shared_cases(cases);
  cases.insert(
      cases.end(),
      {
          {"write.closed", "ZNS 1.1 §2.1.1.3.4", "A Closed zone takes a write where it left off",
           write_moves<ZoneState::closed, ZoneState::implicitly_opened>},
          {"write.explicitly-opened", "ZNS 1.1 §2.1.1.3.3",
           "A write leaves an Explicitly Opened zone so",
           write_moves<ZoneState::explicitly_opened, ZoneState::explicitly_opened>},
          {"write.gap", "ZNS 1.1 §2.1.1.2.1.1, §A.5",
           "A write between the capacity and the zone's end is refused", write_in_gap},
          {"write.out-of-range", "NVM 1.0 §3.1.2", "A write past the namespace is refused",
           write_out_of_range},
          {"append.returns-lba", "ZNS 1.1 §3.4.1.2",
           "Zone Append returns the first LBA of its data", append_returns_lba},
          {"append.inside-zone", append_clause, "Zone Append must name the zone's start",
           append_inside_zone},
          {"append.at-limit", "ZNS 1.1 §4.1.5.2", "An append as long as ZASL succeeds",
           append_at_limit},
          {"append.over-limit", "ZNS 1.1 §4.1.5.2",
           "An append longer than ZASL is refused or done whole", append_over_limit},
          {"append.many", append_clause,
           "Appends sent together get blocks of their own, without gaps", append_many},
          {"write-zeroes.reads-back", "NVM 1.0 §3.2.8", "A zeroed block reads as zeros",
           zeroes_read_back},
          {"write-uncorrectable.until-reset", "NVM 1.0 §3.2.7, ZNS 1.1 §2.1.1.5",
           "An uncorrectable block fails reads until Reset", uncorrectable_until_reset},
          {"copy.in-order", "NVM 1.0 §3.2.2", "Copy writes its sources in the order given",
           copy_in_order},
          {"copy.source-offline", "ZNS 1.1 §3.3.2.1", "Copy from an Offline zone is refused",
           copy_from_offline},
          {"copy.source-across-zones", "ZNS 1.1 §2.1.1.2.1.2, §3.3.2.1",
           "A source may span zones only where reads may", copy_across_zones},
      });
}

}  // namespace furrow::check::base
