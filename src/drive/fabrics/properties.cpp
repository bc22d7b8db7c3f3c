#include "drive/fabrics/properties.hpp"

namespace furrow::drive::fabrics {
namespace {

using admin::Job;
using nvme::Field;
using nvme::Property;
using nvme::Status;
namespace cap = nvme::cap;

/// CAP.TO and CRTO.CRWMT.
constexpr std::uint64_t ready_within_half_seconds = 15;

std::uint64_t capabilities(const Job& job) {
  const std::uint64_t common = (limits::queue_entries - 1) | cap::contiguous_queues |
                               (ready_within_half_seconds << 24) | cap::nvm_command_set |
                               cap::ready_with_media;
  return job.is_discovery() ? common : common | cap::subsystem_reset | cap::io_command_sets;
}

Outcome get(const Job& job, Property property) {
  switch (property) {
    case Property::capabilities: return {.result = capabilities(job)};
    case Property::version: return {.result = admin::version};
    case Property::configuration: return {.result = job.controller.configuration()};
    case Property::status: {
      const bool was_reset = job.locked.reset_occurred() && !job.is_discovery();
      return {.result =
                  job.controller.status() | (was_reset ? nvme::csts::subsystem_reset_occurred : 0)};
    }
    case Property::subsystem_reset: return {};
    // Reserved on a discovery controller, but Linux reads it wherever CAP.CRMS is set.
    case Property::ready_timeouts: return {.result = ready_within_half_seconds};
  }
  return invalid(Field::cdw11);
}

// The one feature that the controller does not hold, and that a reset clears (NVM 1.0 §4.1.3).
void reset_error_recovery(const Job& job) {
  for (const auto& ns : job.subsystem.namespaces()) {
    if (job.subsystem.find_namespace(ns->id(), job.controller) != nullptr)
      ns->set_error_recovery(0);
  }
}

Outcome configure(const Job& job, std::uint32_t value) {
  const bool resets = (job.controller.configuration() & ~value & nvme::cc::enable) != 0;
  if (resets && !job.is_discovery()) reset_error_recovery(job);
  const bool was_shut_down = job.controller.is_shut_down();
  job.controller.configure(value, job.subsystem.now());
  if (was_shut_down || !job.controller.is_shut_down() || job.is_discovery()) {
    // No event may arrive after the host has learnt of the reset.
    return {.wait = resets ? Wait::posted : Wait::none};
  }
  // The host learns that the shutdown is complete only after this command is.
  Outcome outcome = job.locked.controller_shut_down();
  job.subsystem.flush_caches(ChangeContext(Cause::restart));
  outcome.wait = Wait::sync;
  return outcome;
}

Outcome set(const Job& job, Property property, std::uint32_t value) {
  if (property == Property::configuration) return configure(job, value);
  if (job.is_discovery()) return invalid(Field::cdw11);
  if (property == Property::subsystem_reset) {
    if (value != nvme::subsystem_reset_key) return {};
    Outcome outcome = job.locked.reset(job.controller);
    outcome.wait = Wait::posted;
    return outcome;
  }
  if (property != Property::status) return invalid(Field::cdw11);
  if ((value & nvme::csts::subsystem_reset_occurred) != 0) job.locked.acknowledge_reset();
  return {};
}

}  // namespace

Outcome access_property(const Job& job) {
  const auto access = nvme::PropertyCommand::decode(job.command);
  const bool getting = access.type == nvme::FabricsType::property_get;
  if (!getting && access.type != nvme::FabricsType::property_set) {
    return {Status::invalid_opcode, Field::nsid};
  }
  if (access.bytes != (access.property == Property::capabilities ? 8 : 4)) {
    return invalid(Field::cdw10);
  }
  return getting ? get(job, access.property)
                 : set(job, access.property, static_cast<std::uint32_t>(access.value));
}

}  // namespace furrow::drive::fabrics
