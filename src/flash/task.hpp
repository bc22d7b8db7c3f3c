#pragma once

#include <cstdint>

namespace furrow::flash {

/// One step of a command, or of the drive's own work. A job's tasks run one after another.
struct Task {
  enum class Kind : std::uint8_t {
    // The controller's processor handles a command, or a zone's transition.
    command,
    write_command,
    append_command,
    open,
    close,
    // The host link carries the range's length.
    receive,
    send,
    // Flash is read: for the controller, or on through the link.
    read,
    read_to_host,
    zrwa_write,  ///< The range enters a ZRWA, which costs no flash
    store,       ///< The write pointer passes the range. Done once that is in the buffer
    drain,       ///< What is in the buffer reaches flash
    pad,         ///< The zone is finished, with the range unwritten
    reset,       ///< The zone is reset, with the range written
    rewrite,     ///< The range moves to fresh flash
  };

  Kind kind = Kind::command;
  std::uint32_t zone = 0;
  std::uint64_t from = 0;  ///< Bytes from the zone's start
  std::uint64_t to = 0;

  std::uint64_t bytes() const { return to - from; }
  bool operator==(const Task&) const = default;
};

}  // namespace furrow::flash
