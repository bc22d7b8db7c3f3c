#pragma once

#include "drive/common/queue.hpp"
#include "drive/io/io.hpp"

namespace furrow::drive::io {

/// The commands of a batch from one of them on, as they came and decoded.
struct Batch {
  std::span<Request> requests;
  std::span<const DecodedCommand> commands;

  std::size_t size() const { return requests.size(); }
  Batch after(std::size_t count) const {
    return {requests.subspan(count), commands.subspan(count)};
  }
};

/// How the first commands of a batch ended, all alike. An append's result is where the first
/// landed.
struct Executed {
  Outcome outcome;
  std::size_t commands = 1;
};

/// Gives the media the first few commands as one write, which saves a system call and a journal
/// entry for each. `first` is the job of the first. Unless each would have succeeded alone, with no
/// zone changing state, it does nothing and returns nothing.
std::optional<Executed> write_merged(const Job& first, Batch batch);

}  // namespace furrow::drive::io
