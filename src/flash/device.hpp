#pragma once

#include <set>
#include <span>
#include <unordered_map>

#include "base/dice.hpp"
#include "flash/array.hpp"
#include "flash/map_updates.hpp"
#include "flash/task.hpp"
#include "flash/write_buffer.hpp"

namespace furrow::flash {

/// When work would end on a real drive: a discrete-event simulation of its processor, host link,
/// write buffer and flash. It holds no data and reads no clock, and the same calls give the same
/// times. One thread at a time may use it.
class Device : Pinned {
 public:
  using Ticket = std::uint64_t;
  struct Finished {
    Ticket ticket;
    Time time;  ///< When the host has the completion. It may lie ahead
  };

  explicit Device(const Parameters& parameters);

  /// Starts a job at `now`, after running up to then. Only one with a ticket is reported.
  void submit(Time now, std::span<const Task> tasks, std::optional<Ticket> ticket);
  void run_until(Time time);
  /// No job that has yet to be reported ends before this.
  Time earliest_end() const {
    return agenda_.next() == never ? never : agenda_.next() + microseconds(parameters_.link_us);
  }
  /// The caller empties it.
  std::vector<Finished>& finished() { return finished_; }

 private:
  struct Job {
    JobId id = no_job;
    std::optional<Ticket> ticket;
    std::vector<Task> tasks;
    std::size_t next = 0;
    int stage = 0;       ///< Within the next task
    Duration closing{};  ///< What the processor has left to do for it, after its tasks
    Duration reply{};    ///< What its completion takes beyond any other
    Time turn{};         ///< A write's, during a reset
    MapUpdates::Reset reset;
    Time ready{};              ///< It cannot go on before this,
    std::uint32_t pieces = 0;  ///< nor before the dies have done these
    bool awaits_pieces = false;
  };
  enum class Progress : std::uint8_t { done, more, awaits_room };

  void resume(Job& job);
  void finish(Job& job);
  void piece_done(const Array::Piece& piece);
  void add_awaited(Job& job, std::uint32_t die, Array::Piece piece);

  Progress step(Job& job, Task& task);
  Progress process(Job& job, double mean_us);
  Progress take_write(Job& job, double mean_us, double reply_us);
  Progress receive(Job& job, const Task& task);
  Progress carry(Job& job, Server& link, std::uint64_t bytes);
  Progress read(Job& job, const Task& task);
  Progress write_zrwa(Job& job, const Task& task);
  Progress store(Job& job, const Task& task);
  Progress drain(Job& job);
  Progress pad(Job& job, Task& task);
  Progress reset(Job& job, const Task& task);
  Progress rewrite(Job& job, Task& task);

  /// If it returns false, the job is resumed later and asks again.
  bool claim_buffer(Job& job, std::uint32_t zone, std::uint64_t chunks, WriteBuffer::Source source);
  /// A chunk's room comes back when it is programmed, but not while the map is being saved.
  void programmed(std::uint32_t zone);
  void release_programmed();
  void erase(Job& job, const Task& task);

  Parameters parameters_;
  std::uint32_t chunk_;
  Agenda agenda_;
  Dice dice_{1};
  Server processor_;
  Server zone_records_;
  Server inbound_;
  Server outbound_;
  MapUpdates map_{parameters_};
  WriteBuffer buffer_;
  bool is_saving_map_ = false;
  std::vector<std::uint32_t> unreleased_;  ///< The zones of the chunks that wait for that
  std::unordered_map<std::uint32_t, Server> zrwas_;
  std::set<std::uint32_t> tails_;  ///< Zones whose last chunk is in the buffer, in part
  Time tails_saved_{};             ///< When the latest drain has programmed those
  Array array_;

  std::deque<Job> jobs_;
  std::vector<JobId> idle_jobs_;
  std::vector<Finished> finished_;
};

}  // namespace furrow::flash
