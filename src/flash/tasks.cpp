// What each kind of task asks of the processor, the link, the buffer and the dies.

#include "flash/device.hpp"

namespace furrow::flash {
namespace {

using Kind = Task::Kind;
using Operation = Array::Operation;

/// What the two pointers of a command can address. More needs a list (Base 2.0 §4.1.1).
constexpr std::uint64_t most_bytes_without_list = 8 * kib;
/// A die with this many erases to do holds back whoever brings it more.
constexpr std::uint64_t most_erases_due = 8;

std::uint64_t units_in(std::uint64_t bytes, std::uint64_t unit) {
  return (bytes + unit - 1) / unit;
}

}  // namespace

Device::Progress Device::step(Job& job, Task& task) {
  switch (task.kind) {
    case Kind::command: return process(job, parameters_.command_us);
    case Kind::write_command: return take_write(job, parameters_.write_us, 0);
    case Kind::append_command:
      return take_write(job, parameters_.append_us, parameters_.append_reply_us);
    case Kind::open: return process(job, parameters_.open_us);
    case Kind::close: return process(job, parameters_.close_us);
    case Kind::receive: return receive(job, task);
    case Kind::send: return carry(job, outbound_, task.bytes());
    case Kind::read:
    case Kind::read_to_host: return read(job, task);
    case Kind::zrwa_write: return write_zrwa(job, task);
    case Kind::store: return store(job, task);
    case Kind::drain: return drain(job);
    case Kind::pad: return pad(job, task);
    case Kind::reset: return reset(job, task);
    case Kind::rewrite: return rewrite(job, task);
  }
  return Progress::done;
}

Device::Progress Device::process(Job& job, double mean_us) {
  job.ready = processor_.serve(agenda_.now(), varied(mean_us, parameters_.jitter, dice_));
  return Progress::done;
}

// The processor sees a write twice, before and after its data. So two in flight already get in each
// other's way, as on real drives, though neither varies much.
Device::Progress Device::take_write(Job& job, double mean_us, double reply_us) {
  job.closing = varied(mean_us / 2, parameters_.jitter, dice_);
  job.reply = microseconds(reply_us);
  return process(job, mean_us / 2);
}

Device::Progress Device::receive(Job& job, const Task& task) {
  const Time now = agenda_.now();
  const Duration transfer = transfer_time(task.bytes(), parameters_.link_speed);
  if (job.stage == 0) {
    job.stage = 1;
    if (task.bytes() % parameters_.write_unit != 0)
      job.closing += microseconds(parameters_.partial_write_us);
    if (task.bytes() > most_bytes_without_list) job.ready += microseconds(parameters_.page_list_us);
    return Progress::more;
  }
  if (map_.is_busy(now)) {
    if (job.stage++ == 1) job.turn = map_.reserve_turn(now, task.zone, transfer);
    job.ready = std::min(job.turn, map_.end());
    if (job.ready > now) return Progress::more;
    map_.let_in(transfer);
  }
  job.ready = inbound_.serve(now, transfer);
  return Progress::done;
}

Device::Progress Device::carry(Job& job, Server& link, std::uint64_t bytes) {
  job.ready = link.serve(agenda_.now(), transfer_time(bytes, parameters_.link_speed));
  return Progress::done;
}

Device::Progress Device::read(Job& job, const Task& task) {
  for (std::uint64_t at = task.from; at < task.to;) {
    const std::uint64_t chunk = at / chunk_;
    const std::uint64_t end = std::min(task.to, (chunk + 1) * chunk_);
    add_awaited(job, array_.die_of(task.zone, chunk),
                {.operation = Operation::read,
                 .to_host = task.kind == Kind::read_to_host,
                 .zone = task.zone,
                 .bytes = static_cast<std::uint32_t>(end - at),
                 .from = at});
    at = end;
  }
  return Progress::done;
}

Device::Progress Device::write_zrwa(Job& job, const Task& task) {
  if (const double speed = parameters_.zrwa_speed; speed != 0) {
    job.ready = zrwas_[task.zone].serve(agenda_.now(), transfer_time(task.bytes(), speed));
  }
  return Progress::done;
}

// Each active zone has a place for its unfinished chunk, so only whole chunks take up the buffer.
Device::Progress Device::store(Job& job, const Task& task) {
  const std::uint64_t first = task.from / chunk_;
  const std::uint64_t end = task.to / chunk_;
  if (!claim_buffer(job, task.zone, end - first, WriteBuffer::Source::host))
    return Progress::awaits_room;
  for (std::uint64_t chunk = first; chunk < end; ++chunk) {
    array_.add(array_.die_of(task.zone, chunk),
               {.operation = Operation::program, .zone = task.zone, .bytes = chunk_});
  }
  if (task.to % chunk_ == 0) {
    tails_.erase(task.zone);
  } else if (parameters_.flush_waits) {
    tails_.insert(task.zone);
  }
  return Progress::done;
}

Device::Progress Device::drain(Job& job) {
  if (!parameters_.flush_waits) return Progress::done;
  if (job.stage++ == 0) {
    for (std::uint32_t die = 0; die < parameters_.dies; ++die) {
      if (array_.add_barrier(die, job.id)) ++job.pieces;
    }
    return Progress::more;
  }
  if (!tails_.empty()) tails_saved_ = agenda_.now() + microseconds(parameters_.program_us);
  tails_.clear();
  job.ready = tails_saved_;
  return Progress::done;
}

// Padding takes its turn in the buffer a chunk at a time, as one more writer would.
Device::Progress Device::pad(Job& job, Task& task) {
  tails_.erase(task.zone);
  if (task.from >= task.to) {
    job.ready = zone_records_.serve(agenda_.now(), microseconds(parameters_.zone_record_us));
    return Progress::done;
  }
  while (task.from < task.to) {
    if (!claim_buffer(job, task.zone, 1, WriteBuffer::Source::padding))
      return Progress::awaits_room;
    const std::uint64_t chunk = task.from / chunk_;
    add_awaited(job, array_.die_of(task.zone, chunk),
                {.operation = Operation::program, .zone = task.zone, .bytes = chunk_});
    task.from = (chunk + 1) * chunk_;
  }
  return Progress::more;
}

Device::Progress Device::reset(Job& job, const Task& task) {
  if (job.stage++ == 0) {
    job.reset = map_.begin_reset(agenda_.now(), task.to);
    tails_.erase(task.zone);
  }
  job.ready = map_.end_of(job.reset);
  if (job.ready > agenda_.now()) return Progress::more;
  erase(job, task);
  return Progress::done;
}

// Only whole chunks have reached a die. Nobody waits for an erase, except by needing its die or by
// asking for them faster than it can do them.
void Device::erase(Job& job, const Task& task) {
  const std::uint64_t width = parameters_.zone_width();
  const std::uint64_t blocks = units_in(task.to, width * parameters_.erase_block);
  for (std::uint64_t chunk = 0; chunk < std::min(width, task.to / chunk_); ++chunk) {
    const std::uint32_t die = array_.die_of(task.zone, chunk);
    const bool is_behind = array_.erases_due(die) >= most_erases_due;
    for (std::uint64_t block = 0; block < blocks; ++block) {
      if (is_behind && block == 0) {
        add_awaited(job, die, {.operation = Operation::erase});
      } else {
        array_.add(die, {.operation = Operation::erase});
      }
    }
  }
}

// One chunk on each die at a time, so that a host's command waits for one move at most.
Device::Progress Device::rewrite(Job& job, Task& task) {
  if (task.from >= task.to) {
    erase(job, task);
    return Progress::done;
  }
  for (std::uint32_t die = 0; die < parameters_.zone_width() && task.from < task.to; ++die) {
    add_awaited(job, array_.die_of(task.zone, task.from / chunk_),
                {.operation = Operation::move, .bytes = chunk_});
    task.from += chunk_;
  }
  return Progress::more;
}

}  // namespace furrow::flash
