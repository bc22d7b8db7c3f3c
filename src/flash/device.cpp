// How jobs move through the model. What each task does is in tasks.cpp.

#include "flash/device.hpp"

namespace furrow::flash {

Device::Device(const Parameters& parameters)
    : parameters_(parameters),
      chunk_(static_cast<std::uint32_t>(parameters.chunk())),
      buffer_(parameters.buffer),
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
  finish(job);
}

void Device::finish(Job& job) {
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
  if (piece.job != no_job) {
    Job& job = jobs_[piece.job];
    if (piece.to_host) carry(job, outbound_, piece.bytes);
    if (--job.pieces == 0 && job.awaits_pieces) {
      job.awaits_pieces = false;
      resume(job);
    }
  }
  if (piece.is_buffered()) release_buffer(piece.zone, piece.bytes);
}

bool Device::claim_buffer(Job& job, std::uint32_t zone, std::uint64_t bytes) {
  if (job.stage == 0) {
    job.stage = 1;
    Room& share = zone_buffers_.try_emplace(zone, parameters_.zone_buffer).first->second;
    if (!share.claim(job.id, bytes)) return false;
  }
  if (job.stage == 1) {
    job.stage = 2;
    if (!buffer_.claim(job.id, bytes)) return false;
  }
  job.stage = 0;
  return true;
}

void Device::release_buffer(std::uint32_t zone, std::uint64_t bytes) {
  buffer_.release(bytes);
  while (const auto job = buffer_.next_granted()) resume(jobs_[*job]);

  Room& share = zone_buffers_.at(zone);
  share.release(bytes);
  while (const auto job = share.next_granted()) resume(jobs_[*job]);
  if (share.is_unused()) zone_buffers_.erase(zone);
}

}  // namespace furrow::flash
