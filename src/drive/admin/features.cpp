// Get Features and Set Features (Base 2.0 §5.15, §5.27; NVM 1.0 §4.1.3). None can be saved.

#include "drive/admin/admin.hpp"
#include "drive/state/sanitizer.hpp"

namespace furrow::drive::admin {
namespace {

using nvme::at_bit;
using nvme::bits;
using nvme::Feature;
using nvme::FeatureSelect;
using nvme::Field;
using nvme::Status;
using nvme::WriteProtection;

/// On a transport that has a keep alive timer (Base 2.0 §5.27.1.12). Connect replaces it.
constexpr std::uint32_t default_keep_alive_ms = 120'000;

struct FeatureEntry {
  Feature feature;
  bool of_namespace = false;
  bool in_discovery = false;
};

constexpr std::array<FeatureEntry, 12> table = {{
    {Feature::arbitration},
    {Feature::power_management},
    {Feature::temperature_threshold},
    {Feature::error_recovery, true},
    {Feature::write_cache},
    {Feature::queue_count},
    {Feature::write_atomicity},
    {Feature::event_configuration, false, true},
    {Feature::keep_alive_timer, false, true},
    {Feature::sanitize_config},
    {Feature::command_set_profile},
    {Feature::write_protection, true},
}};

const FeatureEntry* find_feature(const Job& job, Feature feature) {
  const auto* entry = std::ranges::find(table, feature, &FeatureEntry::feature);
  return entry != table.end() && (entry->in_discovery || !job.is_discovery()) ? entry : nullptr;
}

/// Null unless the selector names a threshold of the one sensor that there is.
std::uint16_t* threshold(ControllerFeatures& features, std::uint32_t selector, bool setting) {
  const std::uint32_t sensor = bits(selector, 19, 16);
  const std::uint32_t kind = bits(selector, 21, 20);
  if ((sensor != 0 && (sensor != 0xf || !setting)) || kind > 1) return nullptr;
  return kind == 0 ? &features.over_temperature : &features.under_temperature;
}

std::uint32_t queue_counts(const ControllerFeatures& features) {
  return (features.io_queues - 1) | at_bit(features.io_queues - 1, 16);
}

Outcome get(const Job& job, const nvme::GetFeatures& command) {
  // With nothing saved, the saved value is the default.
  const bool current = command.select == FeatureSelect::current;
  Controller& controller = job.controller;
  ControllerFeatures features = current ? controller.features() : ControllerFeatures{};

  switch (command.feature) {
    case Feature::arbitration: return {.result = features.arbitration};
    case Feature::power_management: return {.result = features.power_management};
    case Feature::temperature_threshold: {
      const std::uint16_t* kelvin = threshold(features, command.argument, false);
      if (kelvin == nullptr) return invalid(Field::cdw11);
      return {.result = *kelvin | at_bit(bits(command.argument, 21, 16), 16)};
    }
    case Feature::error_recovery:
      return {.result = current ? job.find_namespace()->error_recovery() : 0};
    case Feature::write_cache: return {.result = !current || controller.write_cache() ? 1U : 0U};
    case Feature::queue_count: return {.result = queue_counts(features)};
    case Feature::write_atomicity: return {.result = features.write_atomicity};
    case Feature::event_configuration:
      return {.result = current ? controller.events().configuration() : 0};
    case Feature::keep_alive_timer:
      return {.result = current ? controller.keep_alive_ms() : default_keep_alive_ms};
    case Feature::sanitize_config:
      return {.result = current ? Sanitizer(job.subsystem.namespaces()).config() : 0};
    case Feature::command_set_profile: return {};
    case Feature::write_protection:
      // Base 2.0 §5.27.1.28: it has no default.
      if (!current) return invalid(Field::cdw10);
      return {.result = at_bit(job.find_namespace()->write_protection(), 0)};
  }
  return invalid(Field::cdw10);
}

Outcome set_threshold(Controller& controller, std::uint32_t value) {
  std::uint16_t* kelvin = threshold(controller.features(), value, true);
  if (kelvin == nullptr) return invalid(Field::cdw11);
  *kelvin = bits<std::uint16_t>(value, 15, 0);
  if (controller.features().temperature_warning()) controller.events().temperature_crossed();
  return {};
}

Outcome set_queue_count(Controller& controller, std::uint32_t value) {
  ControllerFeatures& features = controller.features();
  if (features.io_queue_created) return {Status::command_sequence_error, Field::cdw10};
  const std::uint32_t submission = bits(value, 15, 0);
  const std::uint32_t completion = bits(value, 31, 16);
  if (submission == 0xffff || completion == 0xffff) return invalid(Field::cdw11);
  if (!std::exchange(features.io_queues_allocated, true)) {
    features.io_queues = std::min(std::max(submission, completion) + 1, limits::io_queues);
  }
  return {.result = queue_counts(features)};
}

Outcome set_write_protection(const Job& job, std::uint32_t value) {
  const auto wanted = bits<WriteProtection>(value, 2, 0);
  if (wanted > WriteProtection::permanent) return invalid(Field::cdw11);
  // Base 2.0 Figure 139
  if (Sanitizer(job.subsystem.namespaces()).is_in_failure_mode()) return {Status::sanitize_failed};
  std::vector<Namespace*> targets = job.named_namespaces();
  std::erase_if(targets, [&](const Namespace* ns) { return ns->write_protection() == wanted; });
  for (const Namespace* ns : targets) {
    if (ns->write_protection() <= WriteProtection::on) continue;
    return Outcome{Status::feature_not_changeable, Field::cdw11}.in(ns->id());
  }

  const IoPause pause = job.locked.pause_io();
  for (Namespace* ns : targets) {
    const bool was_protected = ns->is_write_protected();
    const Status status = ns->set_write_protection(wanted, pause);
    if (status != Status::success) return Outcome{status}.in(ns->id());
    if (ns->is_write_protected() != was_protected) announce_change(job, *ns);
  }
  return {};
}

Outcome set(const Job& job, Feature feature, std::uint32_t value) {
  Controller& controller = job.controller;
  switch (feature) {
    case Feature::arbitration: controller.features().arbitration = value & 0xffffff07; break;
    case Feature::power_management:
      if (bits(value, 4, 0) != 0) return invalid(Field::cdw11);
      controller.features().power_management = bits(value, 7, 0);
      break;
    case Feature::temperature_threshold: return set_threshold(controller, value);
    case Feature::error_recovery:
      for (Namespace* ns : job.named_namespaces()) ns->set_error_recovery(bits(value, 16, 0));
      break;
    case Feature::write_cache:
      controller.set_write_cache(nvme::bit(value, 0));
      if (controller.write_cache()) break;
      job.subsystem.flush_caches(ChangeContext(Cause::write_cache_disabled));
      return {.wait = Wait::sync};
    case Feature::queue_count: return set_queue_count(controller, value);
    case Feature::write_atomicity: controller.features().write_atomicity = bits(value, 0, 0); break;
    case Feature::event_configuration:
      if ((value & nvme::event_bit::endurance_group_changed) != 0) return invalid(Field::cdw11);
      controller.configure_events(value);
      break;
    case Feature::keep_alive_timer: controller.set_keep_alive(value, job.subsystem.now()); break;
    case Feature::sanitize_config:
      return {Sanitizer(job.subsystem.namespaces()).set_config(value, job.locked.pause_io())};
    case Feature::command_set_profile:
      if (controller.sees_zoned() && bits(value, 8, 0) != 0) {
        return {Status::command_set_rejected, Field::cdw11};
      }
      break;
    case Feature::write_protection: return set_write_protection(job, value);
  }
  return {};
}

/// Whether the NSID is above every namespace's, and does not stand for them all.
bool names_invalid_namespace(const Job& job) {
  const nvme::NamespaceId nsid = job.command.nsid;
  return nsid > job.subsystem.namespaces().highest_id() && nsid != nvme::all_namespaces;
}

}  // namespace

Outcome get_features(const Job& job) {
  // No feature has data, but a host may offer room for some, and is sent all of it.
  zero_bytes(job.data);
  const auto command = nvme::GetFeatures::decode(job.command);
  const FeatureEntry* entry = find_feature(job, command.feature);
  if (entry == nullptr || command.select > FeatureSelect::capabilities)
    return invalid(Field::cdw10);
  if (names_invalid_namespace(job)) return no_such_namespace();
  if (command.select == FeatureSelect::capabilities) {
    constexpr unsigned changeable = 1U << 2;
    return {.result = changeable | at_bit(entry->of_namespace, 1)};
  }
  if (entry->of_namespace && job.find_namespace() == nullptr) {
    // Base 2.0 §4.2 gives a Get for all namespaces a status of its own.
    return command.nsid == nvme::all_namespaces ? no_such_namespace() : job.no_active_namespace();
  }
  return get(job, command);
}

Outcome set_features(const Job& job) {
  const auto command = nvme::SetFeatures::decode(job.command);
  const FeatureEntry* entry = find_feature(job, command.feature);
  if (entry == nullptr) return invalid(Field::cdw10);
  if (command.save) return {Status::feature_not_saveable, Field::cdw10};
  if (names_invalid_namespace(job)) return no_such_namespace();
  if (entry->of_namespace) {
    if (const Outcome outcome = job.check_named_namespaces(); !outcome.ok()) return outcome;
  } else if (command.nsid != 0 && command.nsid != nvme::all_namespaces) {
    return {Status::feature_not_namespace_specific, Field::nsid};
  }
  return set(job, command.feature, command.value);
}

nvme::SupportLog list_features(const Job& job) {
  constexpr std::uint32_t namespace_scope = 1U << 20;
  constexpr std::uint32_t controller_scope = 1U << 21;
  constexpr std::uint32_t subsystem_scope = 1U << 25;
  nvme::SupportLog log{};
  for (const FeatureEntry& entry : table) {
    if (find_feature(job, entry.feature) == nullptr) continue;
    const std::uint32_t wider =
        entry.feature == Feature::sanitize_config ? subsystem_scope : controller_scope;
    log[static_cast<std::size_t>(entry.feature)] =
        1U | (entry.of_namespace ? namespace_scope : wider);
  }
  return log;
}

}  // namespace furrow::drive::admin
