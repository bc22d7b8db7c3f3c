#pragma once

#include <bitset>
#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <string_view>

#include "drive/common/queue.hpp"
#include "frontend/tcp/batch.hpp"
#include "frontend/tcp/log.hpp"
#include "tcp/data_pointer.hpp"
#include "tcp/framer.hpp"
#include "tcp/solicitor.hpp"
#include "tcp/stream_buffer.hpp"

namespace furrow::server {

/// The controller's end of one NVMe/TCP connection, without the socket: bytes in, bytes out, and
/// one drive queue between them. One thread at a time may use it.
///
/// Its memory is bounded whatever the host does, because it executes nothing while output is
/// waiting, and takes no more input while it has some to execute.
class Session {
 public:
  static constexpr std::uint32_t max_host_data_bytes = 128 * kib;  ///< MAXH2CDATA

  /// `peer` names the host in the log, which outlives the session.
  Session(std::unique_ptr<drive::Queue> queue, Log& log, std::string peer);

  /// Whether it can go no further without more from the host.
  bool wants_input() const { return !ended() && input_.pending().size() < needed_; }
  /// Where to put that, while it is wanted. Never empty.
  MutableBytes input_room();
  void received(std::size_t size) { input_.commit(size); }

  bool can_execute() const { return !ended() && !wants_input() && output_.empty(); }
  /// Executes one batch of the commands received. It needs can_execute. If the queue gathers, a
  /// batch with room for more is held instead.
  void execute();
  /// Whether a batch is held, and could be executed now.
  bool can_release() const { return !batch_.requests().empty() && !ended() && output_.empty(); }
  /// Executes it. It needs can_release.
  void release();
  /// Collects deferred completions. Call it after the queue's wake and at next_deadline.
  void reap();
  Time next_deadline() const { return ended() ? never : queue_->next_deadline(); }

  /// What to send to the host. It remains after the session has ended.
  Bytes output() const { return output_.pending(); }
  void sent(std::size_t size) { output_.consume(size); }

  /// A Connect has succeeded, and so has authentication if the drive asked for it.
  bool connected() const { return role_ != Role::unconnected; }
  bool awaits_authentication() const { return claimed_host_ && !connected(); }
  /// Its controller's ID, once connected.
  std::uint16_t controller() const { return controller_; }
  /// The host owes the rest of a PDU, or data that it was asked for, or has output to take.
  bool waits_on_host() const;
  /// An I/O command has been executed and its completion is still to come.
  bool has_deferred_io() const { return !ended() && role_ == Role::io && deferred_ != 0; }
  /// See Queue::owes_completion. A queue that the drive ends is kept until it owes none.
  bool drive_owes_completion() const { return !ended() && queue_->owes_completion(); }
  /// A command has been executed, other than an event request, and its answer has not been sent.
  bool owes_host() const {
    return !output_.empty() || has_deferred_io() || drive_owes_completion();
  }

  /// Logs the reason and closes the queue, unless the session has ended already. Info
  /// becomes debug, except for an admin queue.
  void end(LogLevel level, std::string_view reason);
  bool ended() const { return queue_ == nullptr; }
  /// As by a reset or a power cut, and not for a fault of this connection.
  bool ended_by_drive() const { return ended_by_drive_; }

  /// The bytes that its buffers hold.
  std::size_t memory() const;
  /// Gives back the buffers that are not in use.
  void trim();

 private:
  enum class Role : std::uint8_t { unconnected, admin, io };

  /// Takes PDUs until the input runs out or the batch is full.
  std::optional<tcp::Fault> gather();
  /// Judges a PDU by its header, before waiting for its data.
  std::optional<tcp::Fault> check(const tcp::Frame& frame, Bytes pdu) const;
  /// Returns false, having done nothing, if the PDU must wait for the next batch.
  bool take(const tcp::Frame& frame, MutableBytes pdu);
  void take_ic_request(const tcp::Initialize& request);
  bool take_command(const tcp::Frame& frame, MutableBytes pdu);
  bool take_data(const tcp::Frame& frame, Bytes pdu);
  tcp::DataPlan plan(const nvme::Command& command, const tcp::Frame& frame) const;

  void run_batch();
  /// For a Connect that has left the queue without an identity.
  void note_connect(const drive::Request& request);
  void adopt(const drive::QueueIdentity& identity);
  void collect_deferred();
  /// Frees the entries of commands that will have no completion.
  void forget_dropped();
  /// Not on an admin queue: SPDK gives up its event requests without a word, and shuts the
  /// controller down under their IDs. How far to look for conflicts is the controller's choice.
  bool deferred_keep_ids() const { return role_ == Role::io; }
  void terminate(const tcp::Fault& fault);
  LogLevel routine_level() const { return role_ == Role::admin ? LogLevel::info : LogLevel::debug; }

  std::unique_ptr<drive::Queue> queue_;
  Log* log_;
  std::string name_;
  std::optional<std::string> claimed_host_;  // Escaped; of a Connect that needs authentication

  bool initialized_ = false;
  bool ended_by_drive_ = false;
  Role role_ = Role::unconnected;
  std::uint16_t controller_ = 0;
  tcp::Format format_;
  std::uint32_t entries_;

  tcp::StreamBuffer input_;
  std::size_t needed_ = sizeof(tcp::CommonHeader);  // Of input, to get any further
  std::size_t last_in_capsule_bytes_ = 0;
  tcp::StreamBuffer output_;
  tcp::Solicitor solicitor_;
  Batch batch_;

  std::uint32_t outstanding_ = 0;
  std::uint32_t deferred_ = 0;
  std::bitset<0x10000> ids_in_use_;
};

}  // namespace furrow::server
