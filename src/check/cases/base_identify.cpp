// Identify and the effects log. These cases change nothing.

#include <fmt/core.h>

#include "check/cases/base.hpp"

namespace furrow::check::base {
namespace {

using nvme::EffectsLog;
using nvme::IoOpcode;

void whole_zones(Rig& rig) {
  Rig::expect_equal("NSZE modulo ZSZE", rig.identity().name_space.nsze % rig.geometry().zone_size,
                    0);
}

void sizes_nest(Rig& rig) {
  const auto& space = rig.identity().name_space;
  Rig::expect_that(space.nuse <= space.ncap && space.ncap <= space.nsze, "NUSE <= NCAP <= NSZE",
                   fmt::format("they are {}, {} and {}", space.nuse, space.ncap, space.nsze));
}

void open_within_active(Rig& rig) {
  const auto& zoned = rig.identity().zoned;
  Rig::expect_that(zoned.mor <= zoned.mar, "MOR is at most MAR",
                   fmt::format("MOR is {:X}h and MAR {:X}h", zoned.mor, zoned.mar));
}

void append_within_transfer(Rig& rig) {
  const unsigned mdts = rig.identity().controller.mdts;
  const unsigned zasl = rig.identity().zoned_controller.zasl;
  Rig::need(rig.lists(IoOpcode::zone_append), "the drive has no Zone Append");
  Rig::need(mdts != 0, "the drive has no transfer limit");
  Rig::expect_that(zasl <= mdts, fmt::format("ZASL is at most MDTS, {}", mdts),
                   fmt::format("it is {}", zasl));
}

EffectsLog effects(Rig& rig) {
  const auto log = rig.client().effects_log();
  // The log is optional (Base 2.0 §3.1.2.1.2), and LPA bit 1 offers it.
  Rig::need(log.ok() || nvme::bit(rig.identity().controller.lpa, 1),
            "the drive has no effects log");
  rig.expect(log);
  return log.value;
}

bool has(const EffectsLog& log, IoOpcode opcode, std::uint32_t effect) {
  return (log.io.at(static_cast<std::size_t>(opcode)) & effect) != 0;
}

std::string_view name(IoOpcode opcode) {
  return nvme::opcode_name(nvme::QueueKind::io, static_cast<std::uint8_t>(opcode));
}

void lists_mandatory(Rig& rig) {
  const EffectsLog log = effects(rig);
  for (const IoOpcode opcode : {IoOpcode::flush, IoOpcode::write, IoOpcode::read,
                                IoOpcode::zone_send, IoOpcode::zone_receive}) {
    Rig::expect_that(has(log, opcode, EffectsLog::supported),
                     fmt::format("the log lists {}", name(opcode)), "it does not");
  }
}

void lists_optional(Rig& rig) {
  const EffectsLog log = effects(rig);
  for (const auto& [opcode, title, bit] : optional_commands) {
    if ((rig.identity().controller.oncs & bit) == 0) continue;
    Rig::expect_that(has(log, opcode, EffectsLog::supported),
                     fmt::format("the log lists {}, as ONCS does", title), "it does not");
  }
}

void marks_writers(Rig& rig) {
  const EffectsLog log = effects(rig);
  for (const IoOpcode opcode :
       {IoOpcode::write, IoOpcode::zone_append, IoOpcode::write_zeroes, IoOpcode::copy}) {
    if (!has(log, opcode, EffectsLog::supported)) continue;
    Rig::expect_that(has(log, opcode, EffectsLog::changes_blocks),
                     fmt::format("{} has LBCC set", name(opcode)), "it is clear");
  }
}

}  // namespace

void add_identify_cases(Cases& cases) {
  constexpr std::string_view log = "Base 2.0 §5.16.1.6";
  constexpr Access reads = Access::reads;
  cases.insert(
      cases.end(),
      {
          {"identify.whole-zones", "ZNS 1.1 §2.1.1", "The namespace is a whole number of zones",
           whole_zones, reads},
          {"identify.sizes", "NVM 1.0 §2.1.1", "Use is within capacity, and capacity within size",
           sizes_nest, reads},
          {"identify.open-limit", "ZNS 1.1 §4.1.5.1", "The open limit is at most the active limit",
           open_within_active, reads},
          {"identify.append-limit", "ZNS 1.1 §4.1.5.2",
           "The append limit is at most the transfer limit", append_within_transfer, reads},
          {"effects.mandatory", log, "The effects log lists the mandatory I/O commands",
           lists_mandatory, reads},
          {"effects.optional", log, "The effects log lists the commands that ONCS offers",
           lists_optional, reads},
          {"effects.changes-blocks", log, "Commands that write are marked as changing blocks",
           marks_writers, reads},
      });
}

}  // namespace furrow::check::base
