// Format NVM (Base 2.0 §5.14, ZNS 1.1 §2.1.1.3).

#include "drive/admin/admin.hpp"

namespace furrow::drive::admin {

using nvme::Field;
using nvme::Status;

std::optional<store::BlockFormat> format_for(const profile::LbaFormats& formats,
                                             const nvme::Format& command) {
  // LBAFU counts only once a host has set LBAFEE, in a feature that Furrow does not have.
  const std::uint32_t index = nvme::bits(command.lba_format, 3, 0);
  if (index >= formats.size()) return std::nullopt;
  const std::optional<profile::LbaFormat>& listed = formats[index];
  if (!listed) return std::nullopt;
  store::BlockFormat format{static_cast<std::uint32_t>(listed->block_size),
                            static_cast<std::uint16_t>(listed->metadata_size)};
  if (format.metadata_bytes == 0 ? command.protection_type != 0 : !command.extended_blocks) {
    return std::nullopt;
  }
  format.protection_type = command.protection_type;
  format.protection_first = command.protection_first && command.protection_type != 0;
  return format;
}

Outcome format(const Job& job) {
  const auto command = nvme::Format::decode(job.command);
  // Every format erases the user data. There is no key for a cryptographic erase to drop.
  if (command.secure_erase > 1 || command.protection_type > 3) return invalid(Field::cdw10);
  if (const Outcome outcome = job.check_named_namespaces(); !outcome.ok()) return outcome;
  const std::vector<Namespace*> targets = job.named_namespaces();

  std::vector<store::BlockFormat> formats;
  for (const Namespace* ns : targets) {
    if (const Outcome outcome = io::check_writable(*ns); !outcome.ok()) return outcome.in(ns->id());
    const auto format = format_for(ns->formats(), command);
    if (!format) return Outcome{Status::invalid_format, Field::cdw10}.in(ns->id());
    formats.push_back(*format);
  }

  const IoPause pause = job.locked.pause_io();
  for (std::size_t index = 0; index < targets.size(); ++index) {
    Namespace& ns = *targets[index];
    const Status status = ns.format(formats[index], pause);
    // The lists hold LBAs, which a new block size gives another meaning.
    for (const auto& [id, controller] : job.locked.controllers()) {
      controller->events().set_changed_zones(ns.id(), {});
    }
    announce_change(job, ns);
    if (status != Status::success) return Outcome{status}.in(ns.id());
  }
  return {};
}

}  // namespace furrow::drive::admin
