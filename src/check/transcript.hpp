#pragma once

#include <string>
#include <vector>

#include "host/wrapped_link.hpp"

namespace furrow::check {

/// A link that remembers the commands sent through it, and can say them in nvme-cli's words.
class Transcript final : public host::WrappedLink {
 public:
  using WrappedLink::WrappedLink;

  void clear() { entries_.clear(); }
  /// Every command since clear that could change the drive, and the very last one.
  std::vector<std::string> shell_lines() const;

 private:
  struct Entry {
    nvme::QueueKind queue;
    nvme::Command command;
    std::size_t bytes;
    Buffer ranges;
  };

  void start(std::span<host::Operation* const> operations) override;
  std::string shell_line(const Entry& entry) const;

  std::vector<Entry> entries_;
};

}  // namespace furrow::check
