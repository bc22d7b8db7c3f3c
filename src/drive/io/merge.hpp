#pragma once

#include "drive/common/queue.hpp"
#include "drive/io/io.hpp"

namespace furrow::drive::io {

/// How the first commands of a batch ended, all alike. An append's result is where the first
/// landed.
struct Executed {
  Outcome outcome;
  std::size_t commands = 1;
  std::uint32_t blocks = 0;  ///< That they name, in all
};

/// Gives the media the first few commands as one write, which saves a system call and a journal
/// entry for each. `first` is the job of the first. Unless each would have succeeded alone, with no
/// zone changing state, it does nothing and returns nothing.
std::optional<Executed> write_merged(const Job& first, std::span<const Request> batch);

}  // namespace furrow::drive::io
