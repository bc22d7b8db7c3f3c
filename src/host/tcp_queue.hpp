#pragma once

#include <vector>

#include "host/command_table.hpp"
#include "host/link.hpp"
#include "host/stream.hpp"
#include "tcp/framer.hpp"

namespace furrow::host {

/// The host's end of one NVMe/TCP connection (NVMe/TCP 1.0 §3.3). Only its constructor blocks.
/// It trusts nothing that the target sends. Failures throw Error, and leave it of no further use.
class TcpQueue {
 public:
  /// Connects, and exchanges ICReq and ICResp.
  TcpQueue(const Endpoint& endpoint, const LinkOptions& options, std::uint32_t depth,
           std::uint64_t in_capsule_bytes);

  void enqueue(Operation& operation) { table_.enqueue(operation); }
  /// Sends the commands that there is room for and the data that was asked for.
  void send();
  /// Handles what has arrived, and moves completed operations to `done`.
  void receive(OperationList& done);
  bool busy() const { return table_.outstanding() != 0; }
  pollfd interest() const { return stream_.interest(); }

 private:
  /// How far a command's data has come.
  struct Progress {
    std::uint32_t moved = 0;
    bool damaged = false;  ///< A data digest was wrong
  };

  void initialize(Duration timeout);
  /// Null until the input begins with a whole PDU.
  std::optional<tcp::Frame> next_frame();
  void put_command(std::uint16_t id);
  template <Plain Header>
  void put_pdu(Header header, Bytes data);

  void on_data(const tcp::Frame& frame, Bytes pdu, OperationList& done);
  void on_ready_to_transfer(const tcp::Transfer& request);
  void complete(nvme::Completion completion, OperationList& done);
  /// The operation that a C2HData or R2T names, once it is seen to continue that one's data.
  Operation& continued_by(const tcp::Transfer& transfer, nvme::Direction direction);
  /// Tells the target what was wrong with the PDU that the input begins with, and throws.
  [[noreturn]] void terminate(const tcp::Fault& fault);

  Stream stream_;
  CommandTable table_;
  std::vector<Progress> progress_;  ///< By command identifier
  std::uint64_t in_capsule_bytes_;
  std::uint32_t max_host_data_bytes_ = 0;
  tcp::Format format_;
  tcp::FrameRules rules_;
};

}  // namespace furrow::host
