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
  };

  /// Both outlive the array.
  Array(const Parameters& parameters, Agenda& agenda);

  /// A zone's chunks go round its own dies, and zones take the sets of dies in turn.
  std::uint32_t die_of(std::uint32_t zone, std::uint64_t chunk) const;
  bool is_busy(std::uint32_t die) const { return !dies_[die].queue.empty(); }
  void add(std::uint32_t die, const Piece& piece);
  /// Handles the die's event, and returns the piece if that was its last.
  std::optional<Piece> handle(std::uint32_t die);

 private:
  struct Die {
    std::deque<Piece> queue;  ///< The first is under way
    bool sensing = false;
  };

  void start(std::uint32_t die);
  Time transfer(std::uint32_t die, std::uint64_t bytes);

  const Parameters& parameters_;
  Agenda& agenda_;
  std::vector<Die> dies_;
  std::vector<Server> channels_;
};

}  // namespace furrow::flash
