#include "drive/admin/admin.hpp"

#include "drive/admin/namespaces.hpp"
#include "drive/state/sanitizer.hpp"

namespace furrow::drive::admin {
namespace {

using nvme::AdminOpcode;
using nvme::EffectsLog;
using nvme::Status;

// Every other command has been executed by the time that an Abort can name it.
Outcome abort(const Job& job) {
  const auto target = nvme::Abort::decode(job.command);
  const bool aborted = target.queue == 0 && job.controller.events().abort(target.command_id);
  return aborted ? Outcome{.wait = Wait::posted} : Outcome{.result = nvme::Abort::not_aborted};
}

Outcome request_event(const Job& job) {
  if (!job.controller.events().has_room()) return {Status::event_limit_exceeded};
  return {.wait = Wait::event};
}

Outcome keep_alive(const Job& job) {
  job.controller.set_keep_alive(job.controller.keep_alive_ms(), job.subsystem.now());
  return {};
}

struct CommandEntry {
  AdminOpcode opcode;
  Outcome (*execute)(const Job&);
  bool in_discovery = false;
  std::uint32_t effects = 0;
};

constexpr std::array<CommandEntry, 12> table = {{
    {AdminOpcode::get_log_page, get_log_page, true},
    {AdminOpcode::identify, identify, true},
    {AdminOpcode::abort, abort},
    {AdminOpcode::set_features, set_features, true},
    {AdminOpcode::get_features, get_features, true},
    {AdminOpcode::event_request, request_event, true},
    {AdminOpcode::keep_alive, keep_alive, true},
    {AdminOpcode::namespace_management, manage_namespace, false,
     EffectsLog::changes_blocks | EffectsLog::changes_inventory},
    {AdminOpcode::namespace_attachment, attach_namespace, false, EffectsLog::changes_inventory},
    {AdminOpcode::format, format, false,
     EffectsLog::changes_blocks | EffectsLog::changes_namespace |
         EffectsLog::needs_quiet_namespace},
    {AdminOpcode::sanitize, sanitize, false,
     EffectsLog::changes_blocks | EffectsLog::changes_namespace |
         EffectsLog::needs_quiet_subsystem},
    {AdminOpcode::inject, inject, false, EffectsLog::changes_blocks},
}};

bool is_offered(const Job& job, const CommandEntry& entry) {
  if (entry.opcode == AdminOpcode::inject && !job.subsystem.options().injection) return false;
  if ((entry.effects & EffectsLog::changes_inventory) != 0 && !job.subsystem.offers_management())
    return false;
  return entry.in_discovery || !job.is_discovery();
}

}  // namespace

std::vector<Namespace*> Job::named_namespaces() const {
  std::vector<Namespace*> named;
  for (const auto& ns : subsystem.namespaces()) {
    if ((command.nsid == nvme::all_namespaces || command.nsid == ns->id()) &&
        subsystem.find_namespace(ns->id(), controller) != nullptr) {
      named.push_back(ns.get());
    }
  }
  return named;
}

Outcome Job::check_named_namespaces() const {
  if (command.nsid == nvme::all_namespaces || find_namespace() != nullptr) return {};
  return no_active_namespace();
}

Outcome execute(const Job& job) {
  if (!job.controller.is_ready() || job.controller.is_shut_down()) {
    return {Status::command_sequence_error, nvme::Field::opcode};
  }
  for (const CommandEntry& entry : table) {
    if (!job.command.is(entry.opcode) || !is_offered(job, entry)) continue;
    // Base 2.0 §8.21.1
    const bool is_barred = entry.effects != 0 && entry.opcode != AdminOpcode::sanitize &&
                           Sanitizer(job.subsystem.namespaces()).is_in_failure_mode();
    if (is_barred) return {Status::sanitize_failed};
    const Outcome outcome = entry.execute(job);
    job.locked.save_sanitize_status();
    return outcome;
  }
  return {Status::invalid_opcode, nvme::Field::opcode};
}

void list_commands(const Job& job, EffectsLog& log) {
  for (const CommandEntry& entry : table) {
    if (!is_offered(job, entry)) continue;
    log.admin[static_cast<std::size_t>(entry.opcode)] = EffectsLog::supported | entry.effects;
  }
  log.admin[static_cast<std::size_t>(AdminOpcode::fabrics)] = EffectsLog::supported;
}

void announce_change(const Job& job, const Namespace& ns) {
  for (const auto& [id, controller] : job.locked.controllers()) {
    if (job.subsystem.find_namespace(ns.id(), *controller) == nullptr) continue;
    controller->events().namespace_changed(ns.id());
  }
}

}  // namespace furrow::drive::admin
