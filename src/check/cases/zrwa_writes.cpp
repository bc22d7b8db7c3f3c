// Writing in and beyond a ZRWA, and the implicit flushes that follow.

#include <fmt/core.h>

#include <algorithm>

#include "check/cases/zrwa.hpp"

namespace furrow::check::zrwa {
namespace {

constexpr std::uint64_t most_scattered_blocks = 16;

void expect_invalid_write(Rig& rig, const Zone& zone, std::uint64_t offset, std::uint64_t blocks) {
  rig.expect_refusal(zone, [&] { return rig.write(zone.at(offset), blocks, 2); },
                     {Status::zone_invalid_write});
}

void expect_write_leaves_pointer(Rig& rig, const Zone& zone, std::uint64_t offset,
                                 std::uint64_t blocks, std::uint64_t pointer) {
  rig.expect(rig.write(zone.at(offset), blocks));
  rig.expect_pointer(zone, pointer);
}

void any_order(Rig& rig) {
  const Window zone = open_window(rig);
  const std::uint64_t count = std::min(zone.size, most_scattered_blocks);
  const std::uint64_t stride = zone.size / count;
  for (std::uint64_t each = count; each-- > 0;) rig.expect(rig.write(zone.at(each * stride), 1));
  for (std::uint64_t each = 0; each < count; ++each) rig.expect_data(zone.at(each * stride), 1);
}

void overwrite(Rig& rig) {
  const Window zone = open_window(rig);
  const std::uint64_t blocks = std::min<std::uint64_t>(zone.size, 3);
  write_span(rig, zone, 0, blocks);
  const std::uint64_t middle = blocks / 2;
  for (const unsigned version : {2U, 3U}) rig.expect(rig.write(zone.at(middle), 1, version));
  for (std::uint64_t block = 0; block < blocks; ++block) {
    rig.expect_data(zone.at(block), 1, block == middle ? 3 : 1);
  }
}

void several_at_once(Rig& rig) {
  const Window zone = open_window(rig);
  rig.given(rig.write(zone.start, 1, 2));
  const std::uint64_t count = std::min(zone.size, most_scattered_blocks);
  std::vector<Buffer> data(count);
  std::vector<host::Operation> writes(count);
  std::vector<host::Operation*> queue;
  for (std::uint64_t each = count; each-- > 0;) {
    data[each] = rig.pattern(zone.at(each), 1);
    writes[each].command =
        nvme::BlockCommand{
            .opcode = nvme::IoOpcode::write, .nsid = rig.client().nsid(), .lba = zone.at(each)}
            .encode();
    writes[each].data = data[each];
    queue.push_back(&writes[each]);
  }
  rig.client().link().submit(queue);
  for (std::size_t done = 0; done < count;) done += rig.client().link().wait(queue);
  for (const host::Operation& write : writes) {
    host::Result<> result;
    result.status = write.completion.status();
    result.command = "Write";
    rig.expect(result);
  }
  rig.expect_data(zone.start, count);
}

void at_pointer(Rig& rig) { expect_write_leaves_pointer(rig, open_window(rig), 0, 1, 0); }

void last_block_of_window(Rig& rig) {
  const Window zone = open_window(rig);
  expect_write_leaves_pointer(rig, zone, zone.size - 1, 1, 0);
}

void below_pointer(Rig& rig) {
  const Window zone = open_window(rig);
  slide(rig, zone, zone.granule);
  expect_invalid_write(rig, zone, zone.granule - 1, 1);
}

void across_pointer(Rig& rig) {
  const Window zone = open_window(rig);
  slide(rig, zone, zone.granule);
  rig.given(rig.write(zone.at(zone.granule), 1));
  expect_invalid_write(rig, zone, zone.granule - 1, 2);
  rig.expect_data(zone.at(zone.granule), 1);
}

Window window_with_room_past_izfr(Rig& rig) {
  const Window zone = open_window(rig);
  Rig::need(zone.capacity > 2 * zone.size, "the zone ends within the implicit flush range");
  return zone;
}

void past_izfr(Rig& rig) {
  const Window zone = window_with_room_past_izfr(rig);
  expect_invalid_write(rig, zone, 2 * zone.size, 1);
}

void append(Rig& rig) {
  rig.need_zrwa();
  rig.need_command(nvme::IoOpcode::zone_append);
  const Window zone = open_window(rig);
  rig.expect_refusal(zone, [&] { return rig.append(zone.start, 1); },
                     {Status::invalid_zone_operation});
}

void write_reopens(Rig& rig) {
  const Window zone = closed_window(rig);
  expect_write_leaves_pointer(rig, zone, zone.size - 1, 1, 0);
  expect_implicitly_opened(rig, zone);
  rig.expect_data(zone.start, 1);
}

void first_block_of_izfr(Rig& rig) {
  const Window zone = open_window(rig, 2);
  expect_write_leaves_pointer(rig, zone, zone.size, 1, zone.granule);
}

void end_of_first_granule(Rig& rig) {
  const Window zone = open_window(rig, 2);
  expect_write_leaves_pointer(rig, zone, zone.size + zone.granule - 1, 1, zone.granule);
}

void start_of_second_granule(Rig& rig) {
  const Window zone = open_window(rig, 2);
  Rig::need(zone.size > zone.granule, "the ZRWA is a single granule");
  expect_write_leaves_pointer(rig, zone, zone.size + zone.granule, 1, 2 * zone.granule);
}

void last_block_of_izfr(Rig& rig) {
  const Window zone = open_window(rig, 2);
  expect_write_leaves_pointer(rig, zone, 2 * zone.size - 1, 1, zone.size);
}

void into_izfr(Rig& rig) {
  const Window zone = open_window(rig, 2);
  expect_write_leaves_pointer(rig, zone, zone.size - 1, 2, zone.granule);
  rig.expect_data(zone.at(zone.size - 1), 2);
}

void out_of_izfr(Rig& rig) {
  const Window zone = window_with_room_past_izfr(rig);
  expect_write_leaves_pointer(rig, zone, 2 * zone.size - 1, 2, zone.size + zone.granule);
  rig.expect_data(zone.at(2 * zone.size - 1), 2);
}

void window_follows_pointer(Rig& rig) {
  const Window zone = open_window(rig, 3);
  slide(rig, zone, zone.granule);
  expect_write_leaves_pointer(rig, zone, zone.granule, 1, zone.granule);
  expect_write_leaves_pointer(rig, zone, zone.granule + 2 * zone.size - 1, 1,
                              zone.granule + zone.size);
}

void flushes_latest_data(Rig& rig) {
  const Window zone = open_window(rig);
  rig.given(rig.write(zone.start, 1));
  rig.given(rig.write(zone.start, 1, 2));
  slide(rig, zone, zone.granule);
  rig.expect_data(zone.start, 1, 2);
}

void failed_write_flushes(Rig& rig) {
  const Window zone = open_window(rig, 2);
  rig.inject({.fault = nvme::Fault::write_error, .target = zone.at(zone.size)});
  Rig::need(rig.write(zone.at(zone.size), 1).status == Status::write_fault,
            "setting up, the write did not fail on the media");
  rig.expect_pointer(zone, zone.granule);
}

void last_block_of_zone(Rig& rig) {
  const Window zone = open_window(rig, 2);
  slide(rig, zone, zone.capacity - zone.size - zone.granule);
  expect_write_leaves_pointer(rig, zone, zone.capacity - 1, 1, zone.capacity - zone.size);
}

void no_implicit_flush_at_end(Rig& rig) {
  const Window zone = open_window(rig);
  slide_to_end(rig, zone);
  write_span(rig, zone, zone.capacity - zone.size, zone.size);
  rig.expect_pointer(zone, zone.capacity - zone.size);
  expect_write_leaves_pointer(rig, zone, zone.capacity - 1, 1, zone.capacity - zone.size);
}

// Whether the refused write flushes is left open, so only the status is judged.
void across_capacity(Rig& rig) {
  rig.need_zrwa();
  // If wrongly accepted, the write may land in the second zone.
  const Window zone = open_window_in(rig, rig.adjacent_zones(2).front());
  slide_to_end(rig, zone);
  const bool gap = zone.capacity < rig.geometry().zone_size;
  rig.expect(rig.write(zone.at(zone.capacity - 1), 2),
             Statuses{Status::zone_boundary_error}.or_if(gap, Status::zone_invalid_write));
}

void unwritten_in_window(Rig& rig) {
  const Window zone = open_window(rig);
  Rig::need(zone.size > 1, "the ZRWA is a single block");
  rig.given(rig.write(zone.at(zone.size - 1), 1));
  rig.expect_unwritten(zone.start, zone.size - 1);
}

void unwritten_after_implicit_flush(Rig& rig) {
  const Window zone = open_window(rig);
  slide(rig, zone, zone.granule);
  rig.expect_unwritten(zone.start, zone.granule);
}

/// Another way to write one block.
struct Writer {
  std::string_view id;
  std::string_view name;
  nvme::IoOpcode opcode;
  /// `source` is a written block of another zone.
  Answer (*write)(Rig&, Lba lba, Lba source);
  void (*expect_written)(Rig&, Lba lba, Lba source);
};

Answer write_zeroes(Rig& rig, Lba lba, Lba /*source*/) {
  return rig.client().write_zeroes({lba, 1});
}

void expect_zeroes(Rig& rig, Lba lba, Lba /*source*/) { rig.expect_zeroed(lba); }

Answer write_uncorrectable(Rig& rig, Lba lba, Lba /*source*/) {
  return rig.client().write_uncorrectable({lba, 1});
}

void expect_unreadable(Rig& rig, Lba lba, Lba /*source*/) {
  rig.expect(rig.read(lba, 1), {Status::unrecovered_read_error});
}

Answer copy(Rig& rig, Lba lba, Lba source) {
  const std::array sources = {host::BlockRange{source, 1}};
  return rig.client().copy(sources, lba);
}

void expect_copy(Rig& rig, Lba lba, Lba source) { rig.expect_data(lba, 1, 1, source); }

constexpr std::array writers = {
    Writer{"write-zeroes", "Write Zeroes", nvme::IoOpcode::write_zeroes, write_zeroes,
           expect_zeroes},
    Writer{"write-uncorrectable", "Write Uncorrectable", nvme::IoOpcode::write_uncorrectable,
           write_uncorrectable, expect_unreadable},
    Writer{"copy", "Copy", nvme::IoOpcode::copy, copy, expect_copy},
};

/// Returns the source. Its zone is Full, so that it holds no resource.
Lba prepare(Rig& rig, const Writer& writer) {
  rig.need_zrwa();
  rig.need_command(writer.opcode);
  return writer.opcode == nvme::IoOpcode::copy ? rig.zone_in(ZoneState::full).start : 0;
}

void writer_overwrites(Rig& rig, const Writer& writer) {
  const Lba source = prepare(rig, writer);
  const Window zone = open_window(rig);
  const Lba lba = zone.at(zone.size - 1);
  rig.given(rig.write(lba, 1));
  rig.expect(writer.write(rig, lba, source));
  rig.expect_pointer(zone, 0);
  writer.expect_written(rig, lba, source);
}

void writer_flushes(Rig& rig, const Writer& writer) {
  const Lba source = prepare(rig, writer);
  const Window zone = open_window(rig, 2);
  rig.expect(writer.write(rig, zone.at(zone.size), source));
  rig.expect_pointer(zone, zone.granule);
}

void writer_stays_in_bounds(Rig& rig, const Writer& writer) {
  const Lba source = prepare(rig, writer);
  const Window zone = open_window(rig);
  slide(rig, zone, zone.granule);
  for (const std::uint64_t offset : {zone.granule - 1, zone.granule + 2 * zone.size}) {
    if (offset >= zone.capacity) continue;
    rig.expect_refusal(zone, [&] { return writer.write(rig, zone.at(offset), source); },
                       {Status::zone_invalid_write});
  }
}

void add_writer_cases(Cases& cases, const Writer& writer) {
  const auto add = [&](std::string_view id, std::string_view section, std::string_view rule,
                       void (*run)(Rig&, const Writer&)) {
    cases.push_back({fmt::format("zrwa.{}.{}", writer.id, id), section,
                     fmt::format("{} {}", writer.name, rule),
                     [run, writer](Rig& rig) { run(rig, writer); }});
  };
  add("overwrite", clause::area, "overwrites a block in the ZRWA", writer_overwrites);
  add("flushes", clause::implicit_flush, "beyond the ZRWA flushes as a Write does", writer_flushes);
  add("bounds", "TP 4076b §5.TBD, §5.TBD.3",
      "is refused below the write pointer and past the implicit flush range",
      writer_stays_in_bounds);
}

}  // namespace

void add_write_cases(Cases& cases) {
  cases.insert(
      cases.end(),
      {
          {"zrwa.write.any-order", clause::area, "A ZRWA takes writes in any order", any_order},
          {"zrwa.write.overwrite", clause::area, "An overwrite replaces its block and no other",
           overwrite},
          {"zrwa.write.concurrent", clause::area, "A ZRWA takes several writes at once",
           several_at_once},
          {"zrwa.write.at-pointer", clause::area, "A write at the write pointer does not move it",
           at_pointer},
          {"zrwa.write.last-block", clause::area,
           "A write of the ZRWA's last block flushes nothing", last_block_of_window},
          {"zrwa.write.below-pointer", clause::area, "A flushed block cannot be written",
           below_pointer},
          {"zrwa.write.across-pointer", clause::area,
           "A write that starts below the write pointer is refused whole", across_pointer},
          {"zrwa.write.past-izfr", clause::implicit_flush,
           "A write that starts past the implicit flush range is refused, and flushes nothing",
           past_izfr},
          {"zrwa.append", "TP 4076b §3.4.1", "A zone with a ZRWA takes no appends", append},
          {"zrwa.closed.write", clause::reopening,
           "A write reopens a Closed zone with its ZRWA as it was", write_reopens},
          {"zrwa.implicit.first-block", clause::implicit_flush,
           "The first block past the ZRWA flushes one granule", first_block_of_izfr},
          {"zrwa.implicit.granule-end", clause::implicit_flush,
           "The last block of the first granule past the ZRWA flushes only one",
           end_of_first_granule},
          {"zrwa.implicit.second-granule", clause::implicit_flush,
           "The first block of the second granule past the ZRWA flushes two",
           start_of_second_granule},
          {"zrwa.implicit.last-block", clause::implicit_flush,
           "The last block of the implicit flush range flushes the whole ZRWA", last_block_of_izfr},
          {"zrwa.implicit.into-izfr", clause::implicit_flush,
           "A write's last block decides how much it flushes", into_izfr},
          {"zrwa.implicit.out-of-izfr", clause::area,
           "A write that starts in the implicit flush range may end past it", out_of_izfr},
          {"zrwa.implicit.window-moves", clause::area,
           "The ZRWA and the implicit flush range move with the write pointer",
           window_follows_pointer},
          {"zrwa.implicit.data", clause::flushing, "An implicit flush keeps what was written last",
           flushes_latest_data},
          {"zrwa.implicit.failed-write", clause::implicit_flush,
           "A write that fails on the media still flushes", failed_write_flushes},
          {"zrwa.end.last-block", clause::implicit_flush,
           "Writing the zone's last block leaves a whole ZRWA unflushed", last_block_of_zone},
          {"zrwa.end.no-implicit-flush", clause::flushing,
           "A ZRWA at the zone's end stays writable with every block written",
           no_implicit_flush_at_end},
          {"zrwa.end.boundary", "TP 4076b §2.1.1.2.1.1",
           "A write from the ZRWA may not pass the zone's capacity", across_capacity},
          {"zrwa.unwritten.in-window", "NVM 1.0 §3.2.3.2.1",
           "Blocks skipped in a ZRWA read as unwritten", unwritten_in_window},
          {"zrwa.unwritten.implicit-flush", clause::flushing,
           "Blocks skipped stay unwritten through an implicit flush",
           unwritten_after_implicit_flush},
      });
  for (const Writer& writer : writers) add_writer_cases(cases, writer);
}

}  // namespace furrow::check::zrwa
