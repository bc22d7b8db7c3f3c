#include "check/transcript.hpp"

#include <fmt/core.h>

#include "base/text.hpp"
#include "nvme/io.hpp"
#include "nvme/zones.hpp"

namespace furrow::check {
namespace {

using nvme::IoOpcode;
using nvme::ZoneAction;

bool only_looks(nvme::QueueKind queue, const nvme::Command& command) {
  if (queue == nvme::QueueKind::admin) {
    return command.is(nvme::AdminOpcode::identify) || command.is(nvme::AdminOpcode::get_features) ||
           (command.is(nvme::AdminOpcode::get_log_page) &&
            nvme::GetLogPage::decode(command).page == nvme::LogPage::effects);
  }
  return command.is(IoOpcode::read) || command.is(IoOpcode::zone_receive);
}

/// Random bytes can stand for any data but these commands' lists of ranges, and the fields of
/// namespace management.
bool has_ranges(nvme::QueueKind queue, const nvme::Command& command) {
  if (queue == nvme::QueueKind::admin) {
    return command.is(nvme::AdminOpcode::namespace_management) ||
           command.is(nvme::AdminOpcode::namespace_attachment);
  }
  return command.is(IoOpcode::copy) || command.is(IoOpcode::dataset_management);
}

std::string passthru(nvme::QueueKind queue, const nvme::Command& command, std::size_t bytes,
                     Bytes ranges, std::string_view device) {
  std::string line = fmt::format("nvme {}-passthru {} --opcode={:#x} --namespace-id={}",
                                 queue == nvme::QueueKind::admin ? "admin" : "io", device,
                                 command.opcode, command.nsid);
  int number = 10;
  for (const std::uint32_t dword :
       {command.cdw10, command.cdw11, command.cdw12, command.cdw13, command.cdw14, command.cdw15}) {
    if (dword != 0) line += fmt::format(" --cdw{}={:#x}", number, dword);
    ++number;
  }
  if (bytes == 0) return line;
  if (!ranges.empty()) {
    // nvme-cli fills the rest with zeros.
    while (queue == nvme::QueueKind::admin && ranges.size() > 1 && ranges.back() == std::byte{})
      ranges = ranges.first(ranges.size() - 1);
    return fmt::format("echo {} | xxd -r -p | {} --data-len={} --write", hex(ranges), line, bytes);
  }
  const bool reads = command.direction() == nvme::Direction::to_host;
  return line + fmt::format(" --data-len={} {}", bytes,
                            reads ? "--read" : "--write --input-file=/dev/urandom");
}

/// These two give nothing for a form that nvme-cli has no words for.
std::string zone_send(const nvme::ZoneSend& send, std::string_view device) {
  const std::string_view name = nvme::name(send.action);
  if (send.action == ZoneAction::flush_zrwa && !send.select_all && !send.allocate_zrwa) {
    return fmt::format("nvme zns zrwa-flush-zone {} --lba={}", device, send.lba);
  }
  if (send.action < ZoneAction::close || send.action > ZoneAction::offline ||
      (send.allocate_zrwa && send.action != ZoneAction::open)) {
    return {};
  }
  return fmt::format("nvme zns {}-zone {} {}{}", name, device,
                     send.select_all ? "--select-all" : fmt::format("--start-lba={}", send.lba),
                     send.allocate_zrwa ? " --zrwaa" : "");
}

std::string block_command(const nvme::Command& command, std::size_t bytes,
                          std::string_view device) {
  const auto io = nvme::BlockCommand::decode(command);
  if (nvme::bits(command.cdw12, 31, 16) != 0) return {};
  const std::string range = fmt::format("--start-block={} --block-count={}", io.lba, io.blocks - 1);
  switch (io.opcode) {
    case IoOpcode::write:
      return fmt::format("nvme write {} {} --data-size={} --data=/dev/urandom", device, range,
                         bytes);
    case IoOpcode::read:
      return fmt::format("nvme read {} {} --data-size={} | xxd -a", device, range, bytes);
    case IoOpcode::write_zeroes: return fmt::format("nvme write-zeroes {} {}", device, range);
    case IoOpcode::zone_append:
      return fmt::format("nvme zns zone-append {} --zslba={} --data-size={} --data=/dev/urandom",
                         device, io.lba, bytes);
    default: return {};
  }
}

}  // namespace

void Transcript::start(std::span<host::Operation* const> operations) {
  for (const host::Operation* operation : operations) {
    if (!entries_.empty() && only_looks(entries_.back().queue, entries_.back().command)) {
      entries_.pop_back();
    }
    entries_.push_back({operation->queue, operation->command, operation->data.size(), {}});
    if (has_ranges(operation->queue, operation->command)) {
      entries_.back().ranges.assign(operation->data.begin(), operation->data.end());
    }
  }
  WrappedLink::start(operations);
}

std::string Transcript::shell_line(const Entry& entry) const {
  const std::string device = info().kind == host::LinkKind::device ? info().name : "/dev/ngXnY";
  const nvme::Command& command = entry.command;
  std::string line;
  if (entry.queue == nvme::QueueKind::io) {
    line = command.is(IoOpcode::zone_send) ? zone_send(nvme::ZoneSend::decode(command), device)
                                           : block_command(command, entry.bytes, device);
  }
  if (entry.queue == nvme::QueueKind::io && command.is(IoOpcode::zone_receive) &&
      nvme::bits(command.cdw13, 15, 0) == 0 && entry.bytes == 2 * sizeof(nvme::ZoneDescriptor)) {
    line = fmt::format("nvme zns report-zones {} --start-lba={} --descs=1", device,
                       nvme::ZoneReceive::decode(command).lba);
  }
  return line.empty() ? passthru(entry.queue, command, entry.bytes, entry.ranges, device) : line;
}

std::vector<std::string> Transcript::shell_lines() const {
  std::vector<std::string> lines;
  lines.reserve(entries_.size());
  for (const Entry& entry : entries_) lines.push_back(shell_line(entry));
  return lines;
}

}  // namespace furrow::check
