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
  // They are spread by the golden ratio, so that no number of them lies close together.
  const std::uint64_t first = zone * width / dies_.size() * ((width * 382 / 1000) | 1);
  return static_cast<std::uint32_t>((zone * width + (first + chunk) % width) % dies_.size());
}

void Array::add(std::uint32_t die, Piece piece) {
  const bool goes_ahead = piece.reads() && parameters_.program_pulse_us != 0;
  std::deque<Piece>& queue = goes_ahead ? dies_[die].reads : dies_[die].queue;
  // Without this, small reads would be slower in sequence than at random.
  if (piece.reads() && !queue.empty() && piece.from % parameters_.chunk() != 0) {
    const Piece& last = queue.back();
    if (last.reads() && last.zone == piece.zone && last.from + last.bytes == piece.from) {
      piece.operation = Operation::read_on;
    }
  }
  if (piece.operation == Operation::erase) ++dies_[die].erases;
  queue.push_back(piece);
  if (dies_[die].phase == Phase::idle) {
    start_next(die);
  } else if (goes_ahead && queue.size() == 1 && dies_[die].phase == Phase::working) {
    suspend(die);
  }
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

void Array::enter(std::uint32_t die, Phase phase, Time end) {
  dies_[die].phase = phase;
  dies_[die].due = end;
  agenda_.add(end, Agenda::Owner::die, die);
}

void Array::work(std::uint32_t die, Time from, Duration time) {
  Die& state = dies_[die];
  state.pulses_began = from;
  state.work_left = {};
  state.reads_left = parameters_.suspend_reads;
  enter(die, Phase::working, from + time);
  if (!state.reads.empty()) suspend(die);
}

// At least one pulse is given between two suspensions, or reads could starve the writers.
void Array::suspend(std::uint32_t die) {
  Die& state = dies_[die];
  const bool erases = state.queue.front().operation == Operation::erase;
  const Duration pulse =
      microseconds(erases ? parameters_.erase_pulse_us : parameters_.program_pulse_us);
  const Duration worked = std::max(agenda_.now() - state.pulses_began, Duration::zero());
  const Time stop = state.pulses_began + (worked / pulse + 1) * pulse;
  if (stop >= state.due) return;
  state.work_left = state.due - stop;
  enter(die, Phase::working, stop);
}

void Array::start_next(std::uint32_t die) {
  Die& state = dies_[die];
  state.is_on_read = !state.reads.empty() && (state.queue.empty() || state.reads_left != 0);
  if (state.is_on_read) {
    if (!state.queue.empty()) --state.reads_left;
    start(die, state.reads.front());
  } else if (state.work_left != Duration::zero()) {
    work(die, agenda_.now(), state.work_left);
  } else if (!state.queue.empty()) {
    start(die, state.queue.front());
  } else {
    state.phase = Phase::idle;
    state.due = never;
  }
}

void Array::start(std::uint32_t die, const Piece& piece) {
  const Time now = agenda_.now();
  switch (piece.operation) {
    case Operation::read:
    case Operation::move: {
      // Of the three pages that share their cells, one takes a further step of sensing.
      const bool is_slow = piece.from / parameters_.chunk() / parameters_.zone_width() % 3 == 1;
      const double time = parameters_.read_us + (is_slow ? parameters_.slow_page_us : 0);
      return enter(die, Phase::sensing, now + microseconds(time));
    }
    case Operation::read_on: return enter(die, Phase::sending, transfer(die, piece.bytes));
    case Operation::program: return work(die, transfer(die, piece.bytes), program_time());
    case Operation::erase: return work(die, now, microseconds(parameters_.erase_us));
    case Operation::barrier: return enter(die, Phase::sending, now);
  }
}

std::optional<Array::Piece> Array::handle(std::uint32_t die) {
  Die& state = dies_[die];
  if (state.due != agenda_.now()) return std::nullopt;
  std::deque<Piece>& queue = state.is_on_read ? state.reads : state.queue;
  const Piece piece = queue.front();
  if (state.phase == Phase::sensing) {
    // Moved data goes to the controller and back, to have its errors corrected.
    if (piece.operation == Operation::move) {
      work(die, transfer(die, 2 * piece.bytes), program_time());
    } else {
      enter(die, Phase::sending, transfer(die, piece.bytes));
    }
    return std::nullopt;
  }
  const bool is_suspended = state.phase == Phase::working && state.work_left != Duration::zero();
  if (!is_suspended) {
    if (piece.operation == Operation::erase) --state.erases;
    queue.pop_front();
  }
  start_next(die);
  return is_suspended ? std::nullopt : std::optional(piece);
}

}  // namespace furrow::flash
