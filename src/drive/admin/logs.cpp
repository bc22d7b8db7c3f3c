// Get Log Page (Base 2.0 §5.16, ZNS 1.1 §4.1.4).

#include "base/text.hpp"
#include "base/version.hpp"
#include "drive/admin/admin.hpp"
#include "drive/state/sanitizer.hpp"

namespace furrow::drive::admin {
namespace {

using nvme::Field;
using nvme::GetLogPage;
using nvme::LogPage;

/// Each of these fills `page` with its whole log.
using Reader = Outcome (*)(const Job& job, const GetLogPage& command, Buffer& page);

Outcome read_supported(const Job& job, const GetLogPage& command, Buffer& page);

Outcome read_errors(const Job& job, const GetLogPage& /*command*/, Buffer& page) {
  for (const nvme::ErrorLogEntry& entry : job.controller.errors()) append(page, bytes_of(entry));
  return {};
}

Outcome read_smart(const Job& job, const GetLogPage& command, Buffer& page) {
  const bool whole = command.nsid == 0 || command.nsid == nvme::all_namespaces;
  if (!whole && job.find_namespace() == nullptr) return job.no_active_namespace();

  nvme::SmartLog log{.available_spare = 100, .spare_threshold = 10};
  put(mutable_bytes_of(log.temperature), 0, temperature_kelvin);
  if (job.controller.features().temperature_warning()) {
    log.critical_warning = nvme::SmartLog::warning_temperature;
  }
  const image::Health health =
      whole ? job.subsystem.namespaces().health() : job.find_namespace()->health();
  log.data_units_read.low = health.bytes_read;
  log.data_units_written.low = health.bytes_written;
  log.read_commands.low = health.read_commands;
  log.write_commands.low = health.write_commands;
  log.media_errors.low = health.media_errors;
  log.error_log_entries.low = health.errors;
  log.power_cycles.low = health.power_cycles;
  log.unsafe_shutdowns.low = health.unsafe_shutdowns;
  log.power_on_hours.low = health.powered_seconds / 3600;
  for (nvme::WideCount* units : {&log.data_units_read, &log.data_units_written}) {
    units->low = divide_up(units->low, nvme::SmartLog::data_unit_bytes);
  }
  job.controller.events().read_smart(command.retain_event);
  append(page, bytes_of(log));
  return {};
}

Outcome read_firmware(const Job& /*job*/, const GetLogPage& /*command*/, Buffer& page) {
  nvme::FirmwareLog log{.active = 1};
  set_field(log.revisions[0], furrow::version, ' ');
  append(page, bytes_of(log));
  return {};
}

Outcome read_changed_namespaces(const Job& job, const GetLogPage& command, Buffer& page) {
  append(page, bytes_of(job.controller.events().read_changed_namespaces(command.retain_event)));
  return {};
}

Outcome read_effects(const Job& job, const GetLogPage& command, Buffer& page) {
  using nvme::EffectsLog;
  const bool zoned = command.command_set == nvme::CommandSet::zoned;
  EffectsLog log;
  list_commands(job, log);
  for (const io::CommandEntry& entry : io::commands()) {
    if (entry.zoned_only && !zoned) continue;
    log.io[static_cast<std::size_t>(entry.opcode)] =
        EffectsLog::supported | (entry.changes_media ? EffectsLog::changes_blocks : 0);
  }
  append(page, bytes_of(log));
  return {};
}

Outcome read_feature_effects(const Job& job, const GetLogPage& /*command*/, Buffer& page) {
  append(page, bytes_of(list_features(job)));
  return {};
}

// The drive comes first, for hosts that read no further, and then the discovery subsystem itself.
Outcome read_discovery(const Job& job, const GetLogPage& /*command*/, Buffer& page) {
  using Entry = nvme::DiscoveryLogEntry;
  const std::optional<Endpoint>& address = job.controller.association().address;
  append(page, bytes_of(nvme::DiscoveryLogHeader{.generation = 1, .records = address ? 2U : 0U}));
  if (!address) return {};

  Entry entry{.transport_type = job.controller.association().transport.type,
              .address_family = address->is_ipv6() ? Entry::family_ipv6 : Entry::family_ipv4,
              .subsystem_type = Entry::nvm_subsystem,
              // Flow control is optional. A secure channel is "not specified", since libnvme 1.3
              // takes "not required" as an offer of TLS.
              .transport_requirements = 0x04,
              .port_id = 1,
              .controller_id = nvme::ConnectData::any_controller,
              .admin_queue_size = limits::queue_entries};
  set_field(entry.service_id, std::to_string(address->port), ' ');
  set_field(entry.subsystem_nqn, job.subsystem.options().nqn, '\0');
  set_field(entry.address, address->host, ' ');
  append(page, bytes_of(entry));

  entry.subsystem_type = Entry::current_discovery_subsystem;
  // So that a host does not connect there to read this log again.
  entry.flags = Entry::duplicate_information;
  set_field(entry.subsystem_nqn, nvme::discovery_nqn, '\0');
  append(page, bytes_of(entry));
  return {};
}

Outcome read_sanitize(const Job& job, const GetLogPage& command, Buffer& page) {
  if (!command.retain_event) job.controller.events().clear_sanitized();
  append(page, bytes_of(Sanitizer(job.subsystem.namespaces()).log()));
  return {};
}

Outcome read_changed_zones(const Job& job, const GetLogPage& command, Buffer& page) {
  Namespace* ns = job.find_namespace();
  if (ns == nullptr) return job.no_active_namespace();
  if (!ns->is_zoned()) return {nvme::Status::invalid_log_page, Field::cdw10};
  if (!command.retain_event && !job.controller.association().observer) ns->forget_changes();
  append(page,
         bytes_of(job.controller.events().read_changed_zones(ns->id(), command.retain_event)));
  return {};
}

enum class Offered : std::uint8_t { by_io, by_discovery, by_both };

struct LogEntry {
  LogPage page;
  Reader read = nullptr;  ///< Null for a vendor specific page
  std::size_t bytes = 0;
  Offered offered = Offered::by_io;
};

constexpr std::array<LogEntry, 14> table = {{
    {LogPage::supported_pages, read_supported, sizeof(nvme::SupportLog), Offered::by_both},
    {LogPage::errors, read_errors, Controller::error_log_entries * sizeof(nvme::ErrorLogEntry)},
    {LogPage::smart, read_smart, sizeof(nvme::SmartLog)},
    {LogPage::firmware, read_firmware, sizeof(nvme::FirmwareLog)},
    {LogPage::changed_namespaces, read_changed_namespaces, sizeof(nvme::NamespaceList)},
    {LogPage::effects, read_effects, sizeof(nvme::EffectsLog)},
    {LogPage::feature_effects, read_feature_effects, sizeof(nvme::SupportLog), Offered::by_both},
    {LogPage::discovery, read_discovery,
     sizeof(nvme::DiscoveryLogHeader) + (2 * sizeof(nvme::DiscoveryLogEntry)),
     Offered::by_discovery},
    {LogPage::sanitize, read_sanitize, sizeof(nvme::SanitizeLog)},
    {LogPage::changed_zones, read_changed_zones, sizeof(nvme::ChangedZoneLog)},
    {nvme::vendor_log::statistics},
    {nvme::vendor_log::zone_map},
    {nvme::vendor_log::zone_detail},
    {nvme::vendor_log::refusals},
}};

bool is_offered(const Job& job, const LogEntry& entry) {
  return entry.offered != (job.is_discovery() ? Offered::by_io : Offered::by_discovery);
}

Outcome read_supported(const Job& job, const GetLogPage& command, Buffer& page) {
  nvme::SupportLog log{};
  for (const LogEntry& entry : table) {
    log[static_cast<std::size_t>(entry.page)] = is_offered(job, entry) ? 1 : 0;
  }
  if (command.command_set != nvme::CommandSet::zoned) {
    log[static_cast<std::size_t>(LogPage::changed_zones)] = 0;
  }
  append(page, bytes_of(log));
  return {};
}

/// False if the page differs between command sets, and the drive lacks the one asked for.
bool has_command_set(const GetLogPage& command) {
  const bool differs = command.page == LogPage::supported_pages ||
                       command.page == LogPage::effects || command.page == LogPage::feature_effects;
  return !differs || command.command_set == nvme::CommandSet::nvm ||
         command.command_set == nvme::CommandSet::zoned;
}

}  // namespace

Outcome get_log_page(const Job& job) {
  auto command = GetLogPage::decode(job.command);
  // CSI counts only if CC.CSS selects all command sets (Base 2.0 §5.16.1.1, §5.16.1.6).
  if (!job.controller.sees_zoned()) command.command_set = nvme::CommandSet::nvm;
  const auto* entry = std::ranges::find(table, command.page, &LogEntry::page);
  if (entry == table.end() || !is_offered(job, *entry)) {
    return {nvme::Status::invalid_log_page, Field::cdw10};
  }
  // All of this comes first, since reading a log can clear it.
  if (command.bytes > job.subsystem.transfer_limits().transfer) return invalid(Field::cdw10);
  if (command.offset_is_index || !has_command_set(command)) return invalid(Field::cdw14);
  if (command.offset % 4 != 0 || (entry->read != nullptr && command.offset > entry->bytes)) {
    return invalid(Field::cdw12);
  }
  if (const Outcome outcome = check_length(job.data, command.bytes); !outcome.ok()) return outcome;
  if (entry->read == nullptr) return read_vendor_log(job, command);

  Buffer page;
  if (const Outcome outcome = entry->read(job, command, page); !outcome.ok()) return outcome;
  page.resize(entry->bytes);
  zero_bytes(job.data);
  copy_bytes(Bytes(page).subspan(command.offset), job.data);
  return {};
}

}  // namespace furrow::drive::admin
