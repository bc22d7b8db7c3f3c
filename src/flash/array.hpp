#pragma once

#include "flash/parameters.hpp"
#include "flash/queueing.hpp"

namespace furrow::flash {

/// The dies, and the channels that they share. A die takes its work in order, and stays busy while
/// its data crosses the channel.
class Array {
 public:
  enum class Operation : std::uint8_t {
    read,
    read_on,  ///< A read of a chunk that the die has just sensed
    program,
    pad,   ///< A program whose data the die makes itself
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
    bool is_buffered() const {
      return operation == Operation::program || operation == Operation::pad;
    }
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
  struct Die {
    std::deque<Piece> queue;  ///< The first is under way
    bool sensing = false;
    std::uint64_t erases = 0;  ///< In the queue
  };

  void start(std::uint32_t die);
  Time transfer(std::uint32_t die, std::uint64_t bytes);

  const Parameters& parameters_;
  Agenda& agenda_;
  std::vector<Die> dies_;
  std::vector<Server> channels_;
};

}  // namespace furrow::flash
