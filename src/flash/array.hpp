#pragma once

#include <deque>

#include "flash/parameters.hpp"
#include "flash/queueing.hpp"

namespace furrow::flash {

/// The dies, and the channels that they share. A die stays busy while its data crosses the channel.
/// It takes its work in order, unless it can suspend: then reads go first, and stop a program or an
/// erase at the end of a pulse, though only so many at a time.
class Array {
 public:
  enum class Operation : std::uint8_t {
    read,
    read_on,  ///< A read of a chunk that the die has just sensed
    program,
    move,  ///< A read, and a program of what was read
    erase,
    barrier,  ///< Done when all before it on its die is
  };

  struct Piece {
    Operation operation;
    bool to_host = false;
    JobId job = no_job;  ///< The one that waits for it
    std::uint32_t zone = 0;
    std::uint32_t bytes = 0;
    std::uint64_t from = 0;  ///< For a read, bytes from the zone's start

    bool reads() const { return operation == Operation::read || operation == Operation::read_on; }
    bool is_buffered() const { return operation == Operation::program; }
  };

  /// Both outlive the array.
  Array(const Parameters& parameters, Agenda& agenda);

  /// A zone's chunks go round its own dies, and zones take the sets of dies in turn.
  std::uint32_t die_of(std::uint32_t zone, std::uint64_t chunk) const;
  std::uint64_t erases_due(std::uint32_t die) const { return dies_[die].erases; }
  void add(std::uint32_t die, Piece piece);
  /// Puts a barrier just behind the last chunk that the die has to take from the buffer. False if
  /// there is none.
  bool add_barrier(std::uint32_t die, JobId job);
  /// Handles the die's event, and returns the piece if that was its last.
  std::optional<Piece> handle(std::uint32_t die);

 private:
  enum class Phase : std::uint8_t { idle, sensing, sending, working };

  struct Die {
    std::deque<Piece> queue;  ///< The first is under way, or suspended
    std::deque<Piece> reads;  ///< Those that go ahead of it
    Phase phase = Phase::idle;
    bool is_on_read = false;  ///< The phase is that of the first of `reads`
    Time due = never;         ///< When the phase ends. Events for any other time are stale
    Time pulses_began{};
    Duration work_left{};  ///< After the suspension that is due or under way
    std::uint32_t reads_left = 0;
    std::uint64_t erases = 0;  ///< In the queue
  };

  void start_next(std::uint32_t die);
  void start(std::uint32_t die, const Piece& piece);
  void enter(std::uint32_t die, Phase phase, Time end);
  /// Programs or erases for so long.
  void work(std::uint32_t die, Time from, Duration time);
  void suspend(std::uint32_t die);
  Duration program_time() {
    return varied(parameters_.program_us, parameters_.program_jitter, dice_);
  }
  Time transfer(std::uint32_t die, std::uint64_t bytes);

  const Parameters& parameters_;
  Agenda& agenda_;
  Dice dice_{2};
  std::vector<Die> dies_;
  std::vector<Server> channels_;
};

}  // namespace furrow::flash
