#include "drive/telemetry/failure.hpp"

#include <fmt/core.h>

#include "nvme/io.hpp"

namespace furrow::drive {
namespace {

using nvme::Field;
using nvme::IoOpcode;
using nvme::Lba;
using nvme::Status;
using zns::Refusal;

std::string field_name(Field field) {
  switch (field) {
    case Field::opcode: return "the opcode";
    case Field::flags: return "the flags byte";
    case Field::id: return "the command identifier";
    case Field::nsid: return "the namespace identifier";
    case Field::sgl: return "the data pointer";
    default: return fmt::format("dword {}", static_cast<unsigned>(field) / 4);
  }
}

/// For a failure that no zone rule caused.
std::string general_rule(const Failure& failure) {
  const Outcome& outcome = failure.outcome;
  switch (outcome.status) {
    case Status::lba_out_of_range:
      if (failure.namespace_blocks == 0) break;
      return fmt::format("a command must stay within the namespace, whose last LBA is {}",
                         failure.namespace_blocks - 1);
    case Status::invalid_namespace:
      return fmt::format("this controller has no namespace {}", failure.command.nsid);
    case Status::write_protected: return "the namespace is write protected";
    case Status::sgl_length_invalid: return "the data must be as long as the command says";
    case Status::queue_deleted: return "the command's queue has been disconnected";
    case Status::compare_failure: return "the blocks differ from the data given";
    case Status::unwritten_block:
      return fmt::format("LBA {} is unwritten, and the host has turned DULBE on", outcome.lba);
    case Status::write_fault:
    case Status::unrecovered_read_error:
      if (!failure.operands.lba || failure.namespace_blocks == 0) return "the media failed";
      return fmt::format("the media failed at LBA {}", outcome.lba);
    case Status::guard_check_error:
    case Status::application_tag_error:
    case Status::reference_tag_error:
      return fmt::format("the protection information of LBA {} fails its check", outcome.lba);
    default: break;
  }
  if (outcome.field == Field::none) return "the drive could not carry the command out";
  return fmt::format("the drive does not accept {} as it was given", field_name(outcome.field));
}

/// The figure that a rule speaks of, if it is the drive's and not the zone's.
std::string limit_behind(Refusal refusal, const zns::Geometry& geometry) {
  switch (refusal) {
    case Refusal::too_many_active: return fmt::format(" (the limit is {})", geometry.max_active);
    case Refusal::too_many_open: return fmt::format(" (the limit is {})", geometry.max_open);
    case Refusal::no_zrwa_left: return fmt::format(" (the limit is {})", geometry.zrwa_count);
    case Refusal::flush_misaligned: return fmt::format(" ({} blocks)", geometry.granularity);
    default: return {};
  }
}

std::optional<LbaRange> range(Lba first, std::uint32_t blocks) {
  return blocks == 0 ? std::nullopt : std::optional(LbaRange{first, first + blocks - 1});
}

std::string text(LbaRange lbas) {
  return lbas.first == lbas.last ? fmt::format("LBA {}", lbas.first)
                                 : fmt::format("LBAs {} to {}", lbas.first, lbas.last);
}

std::string asked(const Failure& failure) {
  const Operands& operands = failure.operands;
  if (!operands.lba) return {};
  const Lba lba = *operands.lba;
  if (operands.blocks > 1 &&
      (failure.command.is(IoOpcode::zone_append) || lba + operands.blocks < lba)) {
    return fmt::format(" The command names LBA {} and {} blocks.", lba, operands.blocks);
  }
  return fmt::format(" The command names {}.",
                     text({lba, lba + std::max(operands.blocks, 1U) - 1}));
}

void describe_zone(Explanation& why, const zns::Geometry& geometry, nvme::ZoneIndex index,
                   const zns::Zone& zone) {
  const Lba start = geometry.start(index);
  const Lba pointer = start + zone.write_pointer;
  const Window window = Window::of(geometry, zone);
  const LbaRange writable{start, start + zone.capacity(geometry) - 1};
  why.state = zone.state;
  why.writable = writable;
  why.zrwa = range(pointer, window.zrwa_blocks);
  why.flush_range = range(pointer + window.zrwa_blocks, window.flush_range_blocks);

  why.words += fmt::format(" Zone {} holds {} and is {}", index, text(writable), name(zone.state));
  if (zone.has(nvme::attribute::finished_by_controller)) why.words += ", finished by the drive";
  if (has_write_pointer(zone.state)) {
    why.write_pointer = pointer;
    why.words += fmt::format("; its write pointer is at {}", pointer);
  }
  if (why.zrwa) why.words += ", its ZRWA is " + text(*why.zrwa);
  if (why.flush_range) why.words += " and its flush range " + text(*why.flush_range);
  why.words += '.';
}

}  // namespace

Window Window::of(const zns::Geometry& geometry, const zns::Zone& zone) {
  if (!zone.has_zrwa()) return {};
  const std::uint32_t left = zone.capacity(geometry) - zone.write_pointer;
  const std::uint32_t zrwa = std::min(geometry.zrwa_blocks, left);
  return {zrwa, std::min(geometry.zrwa_blocks, left - zrwa)};
}

Explanation explain(const Failure& failure) {
  const Refusal refusal = failure.outcome.refusal;
  Explanation why;
  why.rule = refusal == Refusal::none ? general_rule(failure)
                                      : std::string(zns::rule_behind(refusal).words) +
                                            limit_behind(refusal, failure.geometry);
  why.words = why.rule + '.' + asked(failure);
  why.words.front() = static_cast<char>(std::toupper(why.words.front()));
  if (failure.zone && failure.operands.zone) {
    describe_zone(why, failure.geometry, *failure.operands.zone, *failure.zone);
  }
  return why;
}

}  // namespace furrow::drive
