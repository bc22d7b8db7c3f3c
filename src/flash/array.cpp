#include "flash/array.hpp"

namespace furrow::flash {

Array::Array(const Parameters& parameters, Agenda& agenda)
    : parameters_(parameters),
      agenda_(agenda),
      dies_(parameters.dies),
      channels_(parameters.channels) {}

std::uint32_t Array::die_of(std::uint32_t zone, std::uint64_t chunk) const {
  const std::uint64_t width = parameters_.zone_width();
  // Zones that share dies begin on different ones, or their first chunks would all meet.
  const std::uint64_t first = zone * width / dies_.size();
  return static_cast<std::uint32_t>((zone * width + (first + chunk) % width) % dies_.size());
}

void Array::add(std::uint32_t die, Piece piece) {
  std::deque<Piece>& queue = dies_[die].queue;
  // Without this, small reads would be slower in sequence than at random.
  if (piece.reads() && !queue.empty() && piece.from % parameters_.chunk() != 0) {
    const Piece& last = queue.back();
    if (last.reads() && last.zone == piece.zone && last.from + last.bytes == piece.from) {
      piece.operation = Operation::read_on;
    }
  }
  if (piece.operation == Operation::erase) ++dies_[die].erases;
  queue.push_back(piece);
  if (queue.size() == 1) start(die);
}

bool Array::add_barrier(std::uint32_t die, JobId job) {
  std::deque<Piece>& queue = dies_[die].queue;
  const auto last = std::find_if(queue.rbegin(), queue.rend(),
                                 [](const Piece& piece) { return piece.is_buffered(); });
  if (last == queue.rend()) return false;
  queue.insert(last.base(), {.operation = Operation::barrier, .job = job});
  return true;
}

Time Array::transfer(std::uint32_t die, std::uint64_t bytes) {
  return channels_[die % channels_.size()].serve(agenda_.now(),
                                                 transfer_time(bytes, parameters_.channel_speed));
}

void Array::start(std::uint32_t die) {
  const Piece& piece = dies_[die].queue.front();
  Time end = agenda_.now();
  switch (piece.operation) {
    case Operation::read:
    case Operation::move:
      dies_[die].sensing = true;
      end += microseconds(parameters_.read_us);
      break;
    case Operation::read_on: end = transfer(die, piece.bytes); break;
    case Operation::program:
      end = transfer(die, piece.bytes) + microseconds(parameters_.program_us);
      break;
    case Operation::pad: end += microseconds(parameters_.program_us); break;
    case Operation::erase: end += microseconds(parameters_.erase_us); break;
    case Operation::barrier: break;
  }
  agenda_.add(end, Agenda::Owner::die, die);
}

std::optional<Array::Piece> Array::handle(std::uint32_t die) {
  Die& state = dies_[die];
  const Piece piece = state.queue.front();
  if (state.sensing) {
    state.sensing = false;
    // Moved data goes to the controller and back, to have its errors corrected.
    const Time end = piece.operation == Operation::move
                         ? transfer(die, 2 * piece.bytes) + microseconds(parameters_.program_us)
                         : transfer(die, piece.bytes);
    agenda_.add(end, Agenda::Owner::die, die);
    return std::nullopt;
  }
  if (piece.operation == Operation::erase) --state.erases;
  state.queue.pop_front();
  if (!state.queue.empty()) start(die);
  return piece;
}

}  // namespace furrow::flash
