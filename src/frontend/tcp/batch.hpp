#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "drive/common/queue.hpp"
#include "tcp/pdu.hpp"
#include "tcp/stream_buffer.hpp"

namespace furrow::server {

void append_response(tcp::StreamBuffer& output, const nvme::Completion& completion,
                     const tcp::Format& format);

/// Commands that go to the drive in one call, and whose answers go to the host in one send.
class Batch {
 public:
  static constexpr std::size_t max_commands = 64;
  /// About one loopback segment. With more, the host would idle while the drive works.
  static constexpr std::size_t max_read_bytes = 60 * kib;
  /// Answers to writes are small, so the fewer sends and writes to the image, the better.
  static constexpr std::size_t max_write_bytes = 128 * kib;
  /// Each send has a high fixed cost at both ends. So this many commands may exceed those two
  /// limits, as far as their data stays in the cache. A single one may exceed all.
  static constexpr std::size_t few_commands = 8;
  static constexpr std::size_t max_bytes_of_few = 512 * kib;
  /// In place of all those, for a queue that gathers. Its entries limit the commands.
  static constexpr std::size_t max_gathered_bytes = 8 * mib;

  /// See drive::Queue::gathers. It takes effect only between batches.
  void set_gathers(bool gathers) {
    if (requests_.empty()) gathers_ = gathers;
  }
  bool gathers() const { return gathers_; }

  /// Whether a command that moves `data_bytes` belongs in this batch rather than the next.
  bool has_room(std::size_t data_bytes, bool to_host) const {
    if (requests_.empty()) return true;
    const std::size_t total = data_bytes_ + data_bytes;
    if (gathers_) return total <= max_gathered_bytes;
    if (requests_.size() < few_commands) return total <= max_bytes_of_few;
    const std::size_t limit = to_host || !reads_.empty() ? max_read_bytes : max_write_bytes;
    return requests_.size() < max_commands && total <= limit;
  }
  /// The host's `data` stays where it is until run returns, unless the batch gathers.
  void add(const nvme::Command& command, MutableBytes data, nvme::Status transport_status);
  void add_read(const nvme::Command& command, std::uint32_t length);

  /// Executes the commands and appends their data and their responses, except the deferred ones,
  /// to `output`. The drive reads straight into it.
  void run(drive::Queue& queue, tcp::StreamBuffer& output, const tcp::Format& format);

  std::span<const drive::Request> requests() const { return requests_; }
  void clear();

 private:
  struct Read {
    std::size_t index = 0;
    std::uint32_t length = 0;
  };

  /// Gives each read its place within a C2HData PDU, and returns the room that those take.
  MutableBytes place_reads(tcp::StreamBuffer& output, const tcp::Format& format);
  /// Makes PDUs of the reads that succeeded, and returns how much of `room` they fill.
  std::size_t seal_reads(MutableBytes room, const tcp::Format& format, bool responds) const;
  /// After the drive has shuffled the requests.
  void find_reads();

  std::vector<drive::Request> requests_;
  std::vector<Read> reads_;
  std::vector<Buffer> copies_;  ///< Of the host's data, while more is received
  std::size_t data_bytes_ = 0;
  bool gathers_ = false;
};

}  // namespace furrow::server
