// How jobs move through the model. What each task does is in tasks.cpp.

#include "flash/device.hpp"

#include <numbers>
#include <utility>

namespace furrow::flash {

Device::Device(const Parameters& parameters)
    : parameters_(parameters),
      chunk_(static_cast<std::uint32_t>(parameters.chunk())),
      buffer_(parameters.buffer / chunk_, parameters.zone_buffer / chunk_),
      array_(parameters_, agenda_) {}

void Device::submit(Time now, std::span<const Task> tasks, std::optional<Ticket> ticket) {
  run_until(now);
  if (idle_jobs_.empty()) {
    idle_jobs_.push_back(static_cast<JobId>(jobs_.size()));
    jobs_.push_back({.id = idle_jobs_.back()});
  }
  Job& job = jobs_[idle_jobs_.back()];
  idle_jobs_.pop_back();
  job.ticket = ticket;
  job.tasks.assign(tasks.begin(), tasks.end());
  job.next = 0;
  job.ready = agenda_.now();
  resume(job);
}

void Device::run_until(Time time) {
  while (const auto event = agenda_.take(time)) {
    if (event->owner == Agenda::Owner::job) {
      resume(jobs_[event->index]);
    } else if (event->owner == Agenda::Owner::map_save) {
      release_programmed();
    } else if (const auto piece = array_.handle(event->index)) {
      piece_done(*piece);
    }
  }
}

void Device::resume(Job& job) {
  while (job.next < job.tasks.size()) {
    if (job.ready > agenda_.now()) {
      agenda_.add(job.ready, Agenda::Owner::job, job.id);
      return;
    }
    const Progress progress = step(job, job.tasks[job.next]);
    if (progress == Progress::awaits_room) return;
    if (progress == Progress::done) {
      ++job.next;
      job.stage = 0;
    }
    job.awaits_pieces = job.pieces != 0;
    if (job.awaits_pieces) return;
  }
  if (job.closing != Duration::zero() && job.ready > agenda_.now()) {
    agenda_.add(job.ready, Agenda::Owner::job, job.id);
  } else {
    finish(job);
  }
}

void Device::finish(Job& job) {
  if (job.closing != Duration::zero())
    job.ready = processor_.serve(agenda_.now(), std::exchange(job.closing, {})) +
                std::exchange(job.reply, {});
  if (job.ticket) {
    finished_.push_back(
        {*job.ticket, std::max(job.ready, agenda_.now()) + microseconds(parameters_.link_us)});
  }
  idle_jobs_.push_back(job.id);
}

void Device::add_awaited(Job& job, std::uint32_t die, Array::Piece piece) {
  piece.job = job.id;
  ++job.pieces;
  array_.add(die, piece);
}

void Device::piece_done(const Array::Piece& piece) {
  if (piece.is_buffered()) programmed(piece.zone);
  if (piece.job != no_job) {
    Job& job = jobs_[piece.job];
    if (piece.to_host) carry(job, outbound_, piece.bytes);
    if (--job.pieces == 0 && job.awaits_pieces) {
      job.awaits_pieces = false;
      resume(job);
    }
  }
}

bool Device::claim_buffer(Job& job, std::uint32_t zone, std::uint64_t chunks,
                          WriteBuffer::Source source) {
  const bool has_room = job.stage != 0 || buffer_.claim(job.id, zone, chunks, source);
  job.stage = has_room ? 0 : 1;
  return has_room;
}

// The map is saved after a chunk now and then, as if by chance. Most saves are short and a few are
// very long, which is a log-normal distribution.
void Device::programmed(std::uint32_t zone) {
  unreleased_.push_back(zone);
  if (is_saving_map_) return;
  is_saving_map_ = parameters_.map_save_us != 0 && dice_.below(parameters_.map_save_after) < chunk_;
  if (!is_saving_map_) return release_programmed();
  const double radius = std::sqrt(-2 * std::log(1 - dice_.fraction()));
  const double normal = radius * std::cos(2 * std::numbers::pi * dice_.fraction());
  agenda_.add(agenda_.now() + microseconds(parameters_.map_save_us * std::exp(normal)),
              Agenda::Owner::map_save, 0);
}

void Device::release_programmed() {
  is_saving_map_ = false;
  for (const std::uint32_t zone : unreleased_) buffer_.release(zone);
  unreleased_.clear();
  while (const auto job = buffer_.next_granted()) resume(jobs_[*job]);
}

}  // namespace furrow::flash
