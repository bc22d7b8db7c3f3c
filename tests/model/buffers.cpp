#include "base/dice.hpp"
#include "model/scenario.hpp"
#include "nvme/logs.hpp"

namespace furrow::model {
namespace {

using nvme::IoOpcode;

/// Not zeros, so that bytes which the drive leaves unfilled show.
Buffer room(std::size_t size) {
  Buffer buffer(size);
  std::memset(buffer.data(), 0xa5, size);
  return buffer;
}

/// Repeats with a period that divides no block size, so that misplaced bytes show.
Buffer noise(std::size_t size, Dice dice) {
  constexpr std::size_t period = 3 * sizeof(std::uint64_t);
  Buffer bytes(std::max(size, period));
  for (std::size_t at = 0; at < period; at += sizeof(std::uint64_t)) put(bytes, at, dice.next());
  for (std::size_t filled = period; filled < size;) {
    filled += copy_bytes(Bytes(bytes).first(filled), MutableBytes(bytes).subspan(filled));
  }
  bytes.resize(size);
  return bytes;
}

void spoil(Buffer& block, Flaw flaw, const BlockFormat& format) {
  if (flaw == Flaw::none) return;
  std::size_t offset = format.data_bytes - 1;
  if (format.protection != 0 && flaw != Flaw::data) {
    offset = format.protection_offset() + (flaw == Flaw::application_tag
                                               ? BlockFormat::application_offset
                                               : BlockFormat::reference_offset);
  } else if (flaw != Flaw::data) {
    offset = block.size() - 1;
  }
  block[offset] ^= std::byte{1};
}

Buffer blocks_for(const BlockStep& step, const Model& model) {
  const nvme::BlockCommand& command = step.command;
  const BlockFormat& format = model.format();
  const std::size_t stride = format.transferred_bytes(command.protection);
  const bool writes = command.opcode == IoOpcode::write || command.opcode == IoOpcode::zone_append;
  if (command.opcode == IoOpcode::read) return room(command.blocks * stride);
  if (!writes && command.opcode != IoOpcode::compare) return {};

  Buffer buffer;
  buffer.reserve(command.blocks * stride);
  for (std::uint32_t i = 0; i < command.blocks; ++i) {
    Buffer block = writes ? noise(format.stored_bytes(), Dice{step.pattern, i})
                          : model.contents(command.lba + i);
    if (writes && !command.protection.action) format.protect(block, command.protection, i);
    if (i + 1 == command.blocks) spoil(block, step.flaw, format);
    append(buffer, Bytes(block).first(stride));
  }
  return buffer;
}

template <Plain Range>
Buffer list_of(const std::vector<Range>& ranges) {
  const Bytes bytes = std::as_bytes(std::span(ranges));
  return {bytes.begin(), bytes.end()};
}

}  // namespace

Buffer buffer_for(const Step& step, const Model& model) {
  return std::visit(
      Overloaded{[&](const BlockStep& blocks) { return blocks_for(blocks, model); },
                 [](const CopyStep& copy) { return list_of(copy.sources); },
                 [](const DatasetStep& dataset) { return list_of(dataset.ranges); },
                 [&](const SendStep& send) {
                   if (send.command.action != nvme::ZoneAction::set_extension) return Buffer();
                   return noise(model.profile().extension_size, Dice{send.pattern});
                 },
                 [](const nvme::ZoneReceive& report) { return room(report.bytes); },
                 [](const ReadChangedZones&) { return room(sizeof(nvme::ChangedZoneLog)); },
                 [](const auto&) { return Buffer(); }},
      step);
}

}  // namespace furrow::model
