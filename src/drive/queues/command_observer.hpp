#pragma once

#include <optional>
#include <span>
#include <utility>
#include <vector>

#include "drive/common/queue.hpp"
#include "drive/io/decode.hpp"
#include "drive/state/subsystem_state.hpp"
#include "drive/telemetry/tracer.hpp"

namespace furrow::drive {

/// Counts, times and traces the commands of one queue, on that queue's thread.
///
/// A command that succeeds at once is only counted, and its latency sampled. One that fails or is
/// deferred gets a record, and so does every command of a drive that is traced or timed.
/// Calls about I/O commands need the queue's execution lock.
class CommandObserver : Pinned {
 public:
  /// `identity` is the queue's own, and empty until its Connect. A `hidden` queue shows in no trace
  /// or statistic.
  CommandObserver(SubsystemState& subsystem, QueueInbox& inbox,
                  const std::optional<QueueIdentity>& identity, bool hidden);

  Meter& meter() { return meter_; }
  bool traces() const { return tracer_ != nullptr; }
  bool records_all() const { return records_all_; }

  void begin_batch(std::size_t commands);
  /// The context in which to execute a command, and any merged with it.
  ChangeContext begin_command(const nvme::Command& command, nvme::CommandKind kind) {
    if (arrived_ == never && !is_frequent(kind)) arrived_ = subsystem_.now();
    return {command, tally_of(command.nsid).written, records_all_ ? &changes_ : nullptr};
  }
  /// For the commands that have been executed since. `bytes` are those that they read or wrote.
  void count(nvme::CommandKind kind, std::size_t commands, std::uint64_t bytes) {
    nvme::KindStatistics& counts = tally_->of(kind);
    counts.commands += commands;
    counts.bytes += bytes;
  }
  void end_batch(std::span<const Request> batch);

  /// `ns` is null if the command names none that the queue may look at.
  CommandRecord record_io(const Request& request, const io::DecodedCommand& command,
                          const Outcome& outcome, const ChangeContext& context, Namespace* ns);
  static CommandRecord record_admin(const nvme::Command& command, const Outcome& outcome,
                                    Time arrived);
  /// Counts the latency and the failure of a command that completes now, and traces it.
  void conclude(CommandRecord& record) { conclude(record, subsystem_.now()); }

  /// Keeps the record of a deferred command until one of the three calls below.
  RecordSlot keep(CommandRecord record);
  const CommandRecord& kept(RecordSlot slot) const { return *kept_[slot]; }
  bool keeps_any() const { return kept_.size() != free_slots_.size(); }
  /// `pacer` is null unless the flash model set the completion's time.
  void conclude_deferred(const DeferredCompletion& deferred, Time now, Pacer* pacer);
  /// The command will never complete.
  void abandon(RecordSlot slot);
  void abandon_all();

 private:
  /// Commands of these kinds come too fast for each to be timed.
  static bool is_frequent(nvme::CommandKind kind) {
    return kind <= nvme::CommandKind::append || kind == nvme::CommandKind::zrwa_flush;
  }
  bool is_timed(nvme::CommandKind kind) const { return times_all_ || !is_frequent(kind); }
  [[gnu::always_inline]] Tally& tally_of(nvme::NamespaceId nsid) {
    if (tally_ == nullptr || nsid != tally_nsid_) [[unlikely]] {
      tally_ = &meter_.tally(subsystem_.namespaces().owner(nsid).id());
      tally_nsid_ = nsid;
    }
    return *tally_;
  }
  /// A command may be counted elsewhere once namespaces have come or gone.
  void follow_table() {
    const std::uint64_t changes = subsystem_.namespaces().changes();
    if (std::exchange(table_changes_, changes) != changes) tally_ = nullptr;
  }
  CommandRecord release(RecordSlot slot);
  void conclude(CommandRecord& record, Time now);
  void trace(const CommandRecord& record) const;
  /// Returns when the completion counts as having left.
  Time count_lag(const CommandRecord& record, Pacer& pacer, Time due, Time now);

  SubsystemState& subsystem_;
  const std::optional<QueueIdentity>& identity_;
  bool hidden_;
  Tracer* tracer_;
  bool records_all_;

  Meter meter_;
  std::uint64_t table_changes_ = 0;
  nvme::NamespaceId tally_nsid_ = 0;
  Tally* tally_ = nullptr;  ///< That of the latest command

  Time arrived_ = never;  ///< Of the batch, once any of its commands is to be timed
  bool times_all_ = false;
  std::vector<ZoneChange> changes_;

  std::vector<std::optional<CommandRecord>> kept_;
  std::vector<RecordSlot> free_slots_;
};

}  // namespace furrow::drive
