// What each kind of task asks of the processor, the link, the buffer and the dies.

#include <cmath>

#include "flash/device.hpp"

namespace furrow::flash {
namespace {

using Kind = Task::Kind;
using Operation = Array::Operation;

/// A reset unmaps for this long at a time, and then lets waiting commands have the processor.
constexpr Duration unmapping_slice = std::chrono::microseconds(5);
/// A very long one takes larger slices, or simulating it would take minutes.
constexpr int most_slices_ahead = 8192;
/// A die with this many erases to do holds back whoever brings it more.
constexpr std::uint64_t most_erases_due = 8;

std::uint64_t units_in(std::uint64_t bytes, std::uint64_t unit) {
  return (bytes + unit - 1) / unit;
}

}  // namespace

Device::Progress Device::step(Job& job, Task& task) {
  switch (task.kind) {
    case Kind::command: return process(job, parameters_.command_us);
    case Kind::write_command: return process(job, parameters_.write_us);
    case Kind::append_command: return process(job, parameters_.append_us);
    case Kind::open: return process(job, parameters_.open_us);
    case Kind::close: return process(job, parameters_.close_us);
    case Kind::receive: return carry(job, inbound_, task.bytes());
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

// Without chance, commands in a closed loop would fall into step and never queue short of
// saturation, and on real drives they do.
Device::Progress Device::process(Job& job, double mean_us) {
  const double exponential = -std::log(1 - dice_.fraction());
  const double factor = 1 + parameters_.jitter * (exponential - 1);
  job.ready = processor_.serve(agenda_.now(), microseconds(mean_us * factor));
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
  if (!claim_buffer(job, task.zone, (end - first) * chunk_)) return Progress::awaits_room;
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
    if (!claim_buffer(job, task.zone, chunk_)) return Progress::awaits_room;
    const std::uint64_t chunk = task.from / chunk_;
    add_awaited(job, array_.die_of(task.zone, chunk),
                {.operation = Operation::pad, .zone = task.zone, .bytes = chunk_});
    task.from = (chunk + 1) * chunk_;
  }
  return Progress::more;
}

// Each grain of a zone is mapped in one of the map's segments, as if by chance. A reset rewrites a
// segment once however many grains it held, so later grains add less than the first.
Duration Device::unmapping_time(std::uint64_t bytes) const {
  const auto size = static_cast<double>(bytes);
  double total_us = size / mib * parameters_.unmap_us_per_mib;
  if (const double segments = parameters_.map_segments; segments != 0) {
    const double grains = size / static_cast<double>(parameters_.map_grain);
    total_us += segments * (1 - std::pow(1 - 1 / segments, grains)) * parameters_.map_segment_us;
  }
  return microseconds(total_us);
}

Device::Progress Device::reset(Job& job, const Task& task) {
  if (job.stage == 0) {
    job.stage = 1;
    job.unmapping = unmapping_time(task.to);
    tails_.erase(task.zone);
  }
  if (job.unmapping > Duration::zero()) {
    const Duration slice =
        std::clamp(unmapping_slice, job.unmapping / most_slices_ahead, job.unmapping);
    job.unmapping -= slice;
    job.ready = processor_.serve(agenda_.now(), slice);
    return Progress::more;
  }
  erase(job, task);
  job.ready = zone_records_.serve(agenda_.now(), microseconds(parameters_.zone_record_us));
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
