#pragma once

// The admin commands. Each runs with the subsystem's lock held.

#include "drive/state/locked_subsystem.hpp"

namespace furrow::drive::admin {

/// NVMe 2.0.0, as VS and Identify give it.
inline constexpr std::uint32_t version = 0x00020000;

/// One command, with all that it works on.
struct Job {
  const nvme::Command& command;
  MutableBytes data;
  SubsystemState& subsystem;
  LockedSubsystem& locked;
  Controller& controller;

  Namespace* find_namespace() const { return subsystem.find_namespace(command.nsid, controller); }
  /// For a command whose namespace that has not found.
  Outcome no_active_namespace() const {
    return drive::no_active_namespace(command.nsid, subsystem.namespaces().highest_id());
  }
  /// The one that the command names, or all that the controller sees if it names them all.
  std::vector<Namespace*> named_namespaces() const;
  /// Refuses a command that may name all namespaces, unless it does or names an active one.
  Outcome check_named_namespaces() const;
  bool is_discovery() const { return controller.association().discovery; }
};

/// For any command but those of fabrics.
Outcome execute(const Job& job);
/// The admin half of the effects log.
void list_commands(const Job& job, nvme::EffectsLog& log);
nvme::SupportLog list_features(const Job& job);

Outcome identify(const Job& job);
Outcome get_log_page(const Job& job);
/// For a Get Log Page of one of them, whose length has been checked.
Outcome read_vendor_log(const Job& job, const nvme::GetLogPage& command);
Outcome get_features(const Job& job);
Outcome set_features(const Job& job);
Outcome format(const Job& job);
Outcome sanitize(const Job& job);
Outcome inject(const Job& job);

/// Nothing unless the command names one of `formats`, with protection that fits it.
std::optional<store::BlockFormat> format_for(const profile::LbaFormats& formats,
                                             const nvme::Format& command);

/// Tells every controller that sees the namespace that its Identify data has changed.
void announce_change(const Job& job, const Namespace& ns);

}  // namespace furrow::drive::admin
